// Hindsight experience replay (Andrychowicz et al., 2017), with the goals drawn as each batch is read.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { describeSpace } from '../../envs/spaces'
import { isNode, leaves } from '../../tree'
import { assertSameShape, gather, random, reshape, where, type TensorTree } from '../../ttensor'
import { int, upTo } from '../../ttensor/integers'
import type { Transitions } from '../core/agent'
import { InputError } from '../core/input-error'
import { setting, type ValuesOf } from '../core/setting'
import type { ReplayBuffer, ReplayState } from '../replay/types'
import { nStepAt, sequencesAt } from '../replay/windows'
import { bufferFor } from './off-policy-replay'
import type { OffPolicyConfig } from './off-policy-settings'
import { step, type Step } from './step'

export const hindsightSettings = {
  hindsight: setting.fraction(
    0,
    'Hindsight replay (HER): the share of replayed steps whose goal becomes one reached later. 0.8 is usual; 0 is off.',
  ),
  hindsightHorizon: setting.integer(1, 4096)(50, 'Hindsight goals come from at most this many steps ahead.'),
  goalTolerance: setting.nonNegative(0.05, 'For hindsight: the Euclidean distance within which a goal is reached.'),
  goalTerminates: setting.flag(true, 'For hindsight: whether reaching the goal terminates an episode.'),
}

/** What a step that leads to `achieved` is worth to one who wants `desired`. Goals are `[N, ...]`; `reached` is bool `[N]`. */
export type GoalReward<Goal = Tensor> = (
  achieved: Goal,
  desired: Goal,
) => { readonly reward: Tensor; readonly reached: Tensor }

/** 1 within the tolerance, and otherwise 0. */
const sparseReward =
  (tolerance: number): GoalReward<TensorTree> =>
  (achieved, desired) => {
    const [from, to] = [achieved, desired].map((goal) =>
      tf.concat(
        leaves(goal).map((leaf) => leaf.toFloat().reshape([leaf.shape[0], -1])),
        1,
      ),
    )
    const reached = from.sub(to).square().sum(1).sqrt().lessEqual(tolerance)
    return { reward: reached.toFloat(), reached }
  }

/** Ours, and those of Gymnasium-Robotics. */
const GOAL_FIELDS = [
  ['achievedGoal', 'desiredGoal'],
  ['achieved_goal', 'desired_goal'],
] as const

const goalFieldsOf = ({ id, observation }: Spec): readonly [achieved: string, desired: string] => {
  const spaces = (isNode(observation) ? observation : {}) as Record<string, Spec['observation']>
  const fields = GOAL_FIELDS.find((names) => names.every((name) => Object.hasOwn(spaces, name)))
  if (fields && describeSpace(spaces[fields[0]]) === describeSpace(spaces[fields[1]])) return fields
  throw new InputError(
    'Hindsight replay needs an observation with the fields achievedGoal and desiredGoal, of one kind and shape. ' +
      `That of ${id} is ${describeSpace(observation)}.`,
  )
}

type Observed = Readonly<Record<string, TensorTree>>

/**
 * The first step inside `replay`. It reads the batch anew, and for a share `hindsight` of it puts in place of the goal
 * what the same episode achieved at that step or a later one. Every `reward` is then that of `goalReward`, times
 * `rewardScale`, so that real and hindsight goals are paid alike. With a share of 0 it does nothing.
 */
export const hindsight = <Goal = Tensor>(
  { spec, config }: { readonly spec: Spec; readonly config: OffPolicyConfig & ValuesOf<typeof hindsightSettings> },
  goalReward?: GoalReward<Goal>,
): Step<'hindsight', 'ids'> => {
  if (!config.hindsight) return step('hindsight', () => ({}))
  const [achieved, desired] = goalFieldsOf(spec)
  const judge = (goalReward ?? sparseReward(config.goalTolerance)) as GoalReward<TensorTree>
  const buffer = bufferFor(spec, config)

  /** `[N, ...]` steps, as if they had been after `goal` where `chosen`. */
  const relabelled = (steps: Transitions, chosen: Tensor, goal: TensorTree): Transitions => {
    const [obs, nextObs] = [steps.obs, steps.nextObs] as Observed[]
    const aimed = (seen: Observed): Observed => ({ ...seen, [desired]: where(chosen, goal, seen[desired] as Tensor) })
    const { reward, reached } = judge(nextObs[achieved], aimed(obs)[desired])
    assertSameShape('hindsight', { reward, reached, steps: steps.reward })
    const paid = { ...steps, obs: aimed(obs), nextObs: aimed(nextObs), reward: reward.mul(config.rewardScale) }
    if (!config.goalTerminates) return paid
    // An episode that ended at its real goal was only cut short on the way to another. One that failed has still failed.
    const succeeded = steps.terminated.logicalAnd(judge(nextObs[achieved], obs[desired]).reached)
    const terminated = reached.logicalOr(steps.terminated.logicalAnd(succeeded.logicalNot()))
    return { ...paid, terminated, truncated: steps.truncated.logicalOr(succeeded.logicalAnd(reached.logicalNot())) }
  }

  return step('hindsight', ({ ids }: { ids: Tensor }, { key, state }) => {
    const replay = state.replay as ReplayState<Transitions>
    const [coinKey, offsetKey] = random.split(key)
    const ahead = sequencesAt(buffer, replay, ids, { length: config.hindsightHorizon }).valid.toFloat().sum(0)
    const offset = random.uniform(offsetKey, ids.shape).mul(ahead).floor().toInt()
    const goal = (buffer.get(replay, buffer.idsAfter(ids, offset)).items.nextObs as Observed)[achieved]
    const chosen = random.bernoulli(coinKey, ids.shape, config.hindsight)

    // An n-step window reads `[n, B]` steps, and those of a column share its goal.
    const get: ReplayBuffer<Transitions>['get'] = (_replay, at) => {
      const found = buffer.get(replay, at)
      const own = gather({ chosen, goal }, upTo(at.size).mod(int(ids.size)))
      const steps = relabelled(reshape(found.items, [-1], at.rank), own.chosen, own.goal)
      return { ...found, items: reshape(steps, at.shape, 1) }
    }
    return nStepAt({ ...buffer, get }, replay, ids, { n: config.nStep, gamma: config.gamma })
  })
}
