// A run that starts from a saved policy. Only its first state differs, so it is recorded and resumed like any other.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { readTree } from '../../../envs/host/read'
import { entries, map, type Path } from '../../../tree'
import { gather, type Key, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import { isPool, type Pool } from '../../algorithms/population/shared/pool'
import { ROLES } from '../../algorithms/population/shared/table'
import type { Agent, AgentState } from '../../core/agent'
import { dispose, drain } from '../../core/host'
import { InputError, show } from '../../core/input-error'
import { describeSpec, needs } from '../../core/needs'
import { fromSeed } from '../../core/outline'
import { isWithin, parentOf, refuseUnknownPaths } from '../../core/paths'
import { collect } from '../../run/collect'
import type { Policy } from '../../run/policy'
import type { RunPlan } from '../../run/stage'
import { actorIn, correspondence, namedLeaves, namer, type Named } from './parts'
import { refit } from './refit'

export interface StartOptions {
  /** A policy to fine-tune. The run inherits its parameters and its settings, as far as they correspond. It stays the caller's. */
  readonly from?: Pick<Policy, 'algorithm' | 'config' | 'params'> & { readonly spec: object }
  /** The paths of parameters that are not taken from it, such as a head for other actions. */
  readonly reinitialize?: readonly string[]
}

export const checkStart = ({ from, reinitialize = [] }: StartOptions): Policy | undefined => {
  if (from !== undefined && !(from?.params && from.config)) {
    throw new InputError(`from takes a policy, such as run.policy or what load gives, and not ${show(from)}.`)
  }
  if (!Array.isArray(reinitialize))
    throw new InputError(`reinitialize takes a list of paths, not ${show(reinitialize)}.`)
  if (!from && reinitialize.length > 0) throw new InputError('reinitialize needs a policy to start from.')
  return from as Policy | undefined
}

type Shaped = Pick<Tensor, 'shape' | 'dtype'>

const typeOf = ({ dtype, shape }: Shaped): string => `${dtype}[${shape.join(', ')}]`

/** The fewest paths that hold all of `chosen`, and no other of `all`. */
const summary = (chosen: readonly string[], all: readonly string[]): string[] => {
  const isWhole = (path: string): boolean => all.every((name) => !isWithin(name, [path]) || chosen.includes(name))
  const widest = (path: string): string =>
    path.includes('.') && isWhole(parentOf(path)) ? widest(parentOf(path)) : path
  return [...new Set(chosen.map(widest))]
}

/** The output layer of SAC has the means, and then as many deviations. Another actor has the means alone. */
const resized = (leaf: Tensor, { shape }: Shaped): Tensor => {
  const [has, needed] = [leaf.shape.at(-1)!, shape.at(-1)!]
  if (has === 2 * needed) return tf.split(leaf, 2, -1)[0]
  return 2 * has === needed ? tf.concat([leaf, tf.zerosLike(leaf)], -1) : leaf
}

/** The saved leaf for each of `wanted` that has one, and a sentence on the rest. It throws where shapes differ. */
const takenOver = (
  from: Policy,
  { spec, algorithm }: RunPlan,
  wanted: Named<Shaped>,
  reinitialize: readonly string[],
): { values: Record<string, Tensor>; notes: string[] } => {
  const saved = namedLeaves(from.params, from.config)
  const [savedNames, names] = [[...saved.keys()], [...wanted.keys()]]
  refuseUnknownPaths('reinitialize', reinitialize, names)
  const all = [...correspondence(savedNames, names)]
  const pairs = all.filter(([name]) => !isWithin(name, reinitialize))
  const place = `Cannot start ${algorithm} on ${spec.id} from this ${from.algorithm} policy`
  if (pairs.length === 0 && names.length > 0) throw new InputError(`${place}: none of its parameters would be used.`)

  const resizes = needs.continuous.holds(spec) && saved.has('logTemperature') !== wanted.has('logTemperature')
  const output = resizes ? (actorIn(names)?.layers.slice(-1) ?? []) : []
  const valueOf = (name: string, leaf: Tensor): Tensor =>
    (isWithin(name, output) ? resized(leaf, wanted.get(name)!) : leaf).clone()
  const values = Object.fromEntries(pairs.map(([name, source]) => [name, valueOf(name, saved.get(source)!)]))
  const misfits = pairs.filter(([name]) => typeOf(values[name]) !== typeOf(wanted.get(name)!))
  if (misfits.length > 0) {
    const lines = misfits.map(
      ([name, source]) => `  ${name} is ${typeOf(wanted.get(name)!)}, and was ${typeOf(saved.get(source)!)}`,
    )
    const layers = misfits.map(([name]) => parentOf(name))
    const paths = summary(
      names.filter((name) => isWithin(name, [...layers, ...reinitialize])),
      names,
    )
    const advice = `To start those afresh, give --reinitialize ${paths.join()}, or that list as the option reinitialize.`
    throw new InputError([`${place}: these parameters have other shapes.`, ...lines, advice].join('\n'))
  }

  const fresh = summary(
    names.filter((name) => !(name in values)),
    names,
  )
  const unused = summary(
    savedNames.filter((name) => !all.some(([, source]) => source === name)),
    savedNames,
  )
  const notes = [
    ...(fresh.length > 0 ? [`These parameters start afresh: ${fresh.join(', ')}.`] : []),
    ...(unused.length > 0 ? [`These of the ${from.algorithm} policy are not taken over: ${unused.join(', ')}.`] : []),
  ]
  return { values, notes }
}

/** The members of a saved pool all count as initial ones, since the new run numbers its generations from 1 again. */
const asInitial = (pool: Pool): Pool => {
  const places = Array.from({ length: pool.origins.shape[0] }, (_, copy) => [ROLES.indexOf('initial'), copy, 0])
  return {
    ...pool,
    origins: tf.where(pool.origins.greaterEqual(0), tf.tensor(places, undefined, 'int32'), pool.origins),
  }
}

/** `state` with these `params`. A target network follows: it is the same tensors, or lies under `target` by the same paths. */
const withParams = (state: AgentState, params: TensorTree): AgentState => {
  const [before, after] = [entries(state.params), entries(params)]
  const byTensor = new Map(before.map(([, leaf], i) => [leaf, after[i][1]]))
  const byPath = new Map(after.map(([path, leaf]) => [path.filter((key) => key !== 'learned').join(), leaf]))
  const follow = (leaf: Tensor, path: Path): Tensor => {
    const copied = path.includes('target') ? byPath.get(path.slice(path.lastIndexOf('target') + 1).join()) : undefined
    return byTensor.get(leaf) ?? (copied && typeOf(copied) === typeOf(leaf) ? copied : leaf)
  }
  return { ...(map(state as TensorTree, follow) as object), params }
}

const started = (state: AgentState, config: object, values: Record<string, Tensor>): AgentState => {
  const nameOf = namer(state.params, config)
  const params = map(state.params, (leaf, path) => values[nameOf(path)!]?.clone() ?? leaf) as TensorTree
  if (!isPool(params)) return withParams(state, params)
  // Those who train go on from the member that the policy plays most.
  const favourite = namedLeaves(gather(params.members, params.mixtures.sum(0).argMax()), config)
  const trainees = Object.entries((state as { trainees?: Record<string, AgentState> }).trainees ?? {})
  const goingOn = trainees.map(([i, trainee]) => [i, started(trainee, config, Object.fromEntries(favourite))])
  return { params: asInitial(params), trainees: Object.fromEntries(goingOn) } as AgentState
}

const REFIT_PLAY = { episodes: 32, epsilon: 0.1 }

/** Where only one of two actors squashes its actions, fits the new one in `values` to the old. It gives a note. */
const matchActions = async (
  agent: Agent,
  { env, dataset, spec, config }: RunPlan,
  from: Policy,
  names: readonly string[],
  values: Record<string, Tensor>,
): Promise<string[]> => {
  const [old, own] = [actorIn([...namedLeaves(from.params, from.config).keys()]), actorIn(names)]
  if (!old || !own || old.squashes === own.squashes || needs.discrete.holds(spec)) return []
  const layers = names.filter((name) => isWithin(name, own.layers))
  const cause = 'One actor squashes its actions by tanh, and the other clips them'
  const canFit = needs.continuous.holds(spec) && describeSpec(from.spec) === describeSpec(spec) && !from.memory
  if (!canFit || layers.some((name) => !values[name])) return [`${cause}, so they act differently.`]

  const played = dataset ?? (await collect(from, env!, REFIT_PLAY))
  try {
    const act = (key: Key, fitted: Record<string, Tensor>, obs: TensorTree): TensorTree => {
      const { params } = started(agent.init(key), config, { ...values, ...fitted })
      return agent.exploit(key, params, obs, agent.memory?.start(entries(obs)[0][1].shape[0])).action
    }
    const copied = Object.fromEntries(layers.map((name) => [name, values[name]]))
    const fitted = refit(from, copied, act, played.transitions.obs as TensorTree)
    dispose(copied)
    await readTree(Object.assign(values, fitted.layers))
    const [error] = await drain(fitted.error)
    return [
      `${cause}, so the new one was fitted to the old. They differ by ${(100 * error).toFixed(2)}% of the range on average.`,
    ]
  } finally {
    if (!dataset) dispose(played.transitions)
  }
}

/** `agent`, whose first state has the parameters of `from`. `close` frees the copies. `tell` hears what is not taken over. */
export const startingFrom = async (
  agent: Agent,
  plan: RunPlan,
  { from, reinitialize = [] }: { from: Policy; reinitialize?: readonly string[] },
  tell: (message: string) => void,
): Promise<{ agent: Agent; close: () => void }> => {
  let [wanted, hidesCritic]: [Named<Shaped>, boolean] = [new Map(), false]
  const hasCritic = (tree: TensorTree): boolean =>
    entries(tree).some(([path]) => path.some((key) => /^critics?$/.test(key)))
  // Tracing gives the shapes.
  fromSeed(0, (key) => {
    const state = agent.init(key)
    ;[wanted, hidesCritic] = [namedLeaves(state.params, plan.config), hasCritic(state) && !hasCritic(state.params)]
  })
  const { values, notes } = tidy(() => takenOver(from, plan, wanted, reinitialize))
  if (hidesCritic) notes.push(`The critic starts afresh: a policy of ${plan.algorithm} holds none.`)
  const { observation, action } = from.spec
  const reread = entries({ observation, action }).flatMap(([path, space]) =>
    space && 'legacy' in space ? path.join('.') : [],
  )
  if (reread.length > 0) {
    notes.push(
      `The policy is of format 1, which read ${reread.join(', ')} otherwise, so the new one may act differently.`,
    )
  }
  const close = (): void => dispose(values)
  try {
    // On a GPU, only a tensor that has been awaited can be a constant of a program.
    await readTree({ values, saved: from.params })
    for (const note of [...notes, ...(await matchActions(agent, plan, from, [...wanted.keys()], values))]) tell(note)
  } catch (error) {
    close()
    throw error
  }
  const init: Agent['init'] = (key, data) => started(agent.init(key, data), plan.config, values)
  const [explore, exploit, learn] = [agent.explore.bind(agent), agent.exploit.bind(agent), agent.learn.bind(agent)]
  return { agent: { ...agent, init, explore, exploit, learn }, close }
}
