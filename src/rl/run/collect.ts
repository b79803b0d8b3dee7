import { arrayTypes } from '../../compile'
import { actionMask, box, multiBinary, sampleSpace, type Batch, type Env, type SpaceTree, type Spec } from '../../envs'
import { requireEnvs } from '../../envs/arguments'
import { clipToSpace, elementOf } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import { pickRows } from '../../envs/wrappers/wrap'
import { leaves, map, type Path } from '../../tree'
import { recordOf } from '../../tree/arguments'
import { random, type Key, type TensorTree } from '../../ttensor'
import type { Given } from '../../ttensor/operands'
import type { Actor } from '../core/agent'
import { awaitableTask, type AwaitableTask } from '../core/awaitable'
import { checkSettings } from '../core/config'
import { setting } from '../core/setting'
import { assemble, type Fields, type RawData } from '../datasets/assemble'
import { column, type Values } from '../datasets/columns'
import { datasetOf, type Dataset } from '../datasets/dataset'
import { episodesIn, type Moment, type Plan } from './episodes'
import { checkedPlan, checkedPlay, copiesFor, refuseBrokenParams, type EvaluateOptions } from './evaluate'
import { actorOf, requirePolicies, type Policy } from './policy'

export interface CollectOptions extends EvaluateOptions {
  /** By default that of the policy's run, or 1. The episodes are not those that `evaluate` plays with it. */
  readonly seed?: number
  /** The share of steps in which a random legal action replaces the chosen one. 0 by default. */
  readonly epsilon?: number
}

const ownSettings = { epsilon: setting.fraction(0, 'The share of random actions.') }

/** Mixed into the seed, so that a policy is not evaluated on the starts that it has learned from. */
const DATA_STREAM = 0x64617461

/** `actor`, with random legal actions in a share `epsilon` of the steps: one number, or one for each row. */
export const withRandomActions =
  <Params>(actor: Actor<Params>, spec: Spec, epsilon: number | readonly number[]): Actor<Params> =>
  (key, params, obs, memory) => {
    const [ownKey, coinKey, drawKey] = random.split(key, 3)
    const [decision, [rows]] = [actor(ownKey, params, obs, memory), leaves(obs)[0].shape]
    const isRandom = random.uniform(coinKey, [rows]).less(epsilon as number)
    return {
      ...decision,
      action: pickRows(isRandom, sampleSpace(drawKey, spec.action, rows, actionMask(obs, spec)), decision.action),
    }
  }

/** Whole episodes of `actor`. In a pure environment, row `i` of its batches plays episode `i`. */
export const logEpisodes = async (
  env: Env,
  { actor, policy }: { readonly actor: Actor; readonly policy?: Policy },
  { seed, ...given }: Plan,
): Promise<RawData> => {
  const plan = { ...given, seed: (seed ^ DATA_STREAM) >>> 0, keepSteps: true, isScripted: !policy }
  const copies = copiesFor(policy?.config ?? {}, plan.episodes)
  const { play, close } = episodesIn(env, { actor, memory: policy?.memory, copies }, plan)
  const played = await play(policy?.params ?? {}, policy?.statistics).finally(close)
  const moments: Moment[] = played.flatMap(({ steps }) => steps)
  const { observation, action } = env.spec
  const [flag, reward] = [multiBinary([]), box([])]
  const spaces: SpaceTree = {
    obs: observation,
    nextObs: observation,
    action,
    reward,
    terminated: flag,
    truncated: flag,
  }
  const fields = map(spaces, (space, path: Path) => {
    const { shape, size, dtype } = elementOf(space)
    const values = new arrayTypes[dtype](moments.length * size)
    moments.forEach(([stride, at], row) =>
      values.set((partAt(stride, path) as Values).subarray(at * size, (at + 1) * size), row * size),
    )
    return column(values, [moments.length, ...shape])
  })
  return assemble(fields as Fields, env.spec)
}

/**
 * Records whole episodes in an environment of any kind. `player` is a trained policy, or a pure function from a batch
 * of observations to actions, such as a scripted controller.
 */
export const collect = <O extends SpaceTree, A extends SpaceTree>(
  player: Policy | ((key: Key, obs: Batch<Given<O>>) => Batch<Given<A>>),
  given: Env<O, A>,
  options: CollectOptions = {},
): AwaitableTask<Dataset<O, A>> =>
  awaitableTask(async () => {
    const env = given as Env
    if (typeof player !== 'function') requirePolicies('collect', { player })
    requireEnvs('collect', { env })
    const { epsilon: share, ...playing } = recordOf('collect', { options })
    const { epsilon } = checkSettings(ownSettings, { epsilon: share })
    const [policy, plan] =
      typeof player === 'function' ? [undefined, checkedPlan(playing)] : checkedPlay(player, env, playing)
    await refuseBrokenParams(policy?.params)
    const script = player as unknown as (key: Key, obs: TensorTree) => TensorTree
    const choose: Actor = policy ? actorOf(policy) : (key, _, obs) => ({ action: script(key, obs) })
    // What is logged is what the environment plays, whatever spaces the policy was stored with.
    const own: Actor = (...given) => {
      const decision = choose(...given)
      return { ...decision, action: clipToSpace(env.spec.action, decision.action) }
    }
    const actor = epsilon > 0 ? withRandomActions(own, env.spec, epsilon) : own
    const raw = await logEpisodes(env, { actor, policy }, plan)
    return datasetOf(raw) as unknown as Dataset<O, A>
  })
