// Reward normalisation: a learner sees `(reward - center) * factor`, which is the same in any units of reward.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import { ended } from '../../envs/env'
import { scan } from '../../ttensor'
import type { ReplayBuffer } from '../replay/types'
import { step, type PipelineState, type Step } from './step'

/** All are float32. A leading axis of 2 is for the rewards less `offset`, and for the rewards as they are. */
type RewardMoments = Readonly<
  Record<
    /** Scalars: what a learner subtracts, and then multiplies by. */
    | 'center'
    | 'factor'
    /** Scalars: the rollouts so far, and the mean reward of the first. */
    | 'count'
    | 'offset'
    /** `[2, B]`: `gamma * returns + reward`, since the last terminal state. */
    | 'returns'
    /** `[2]`: their mean square, and the largest magnitude of one or of a reward. */
    | 'square'
    | 'peak'
    /** `[B]`: the steps of the episode under way. */
    | 'age'
    /** Scalars: the earliest step at which an episode terminated, and the latest at which one did not. */
    | 'earliestEnd'
    | 'latestAlive',
    Tensor
  >
>

const NEVER = 2 ** 30
/** Where rewards are rare, their scale is set by the largest return, which is then this many times `returnScale`. */
const PEAK = 4

const noMoments = (envs: number): RewardMoments => ({
  ...{ center: tf.scalar(0), factor: tf.scalar(1), count: tf.scalar(0), offset: tf.scalar(0) },
  ...{ returns: tf.zeros([2, envs]), square: tf.zeros([2]), peak: tf.zeros([2]) },
  ...{ age: tf.zeros([envs]), earliestEnd: tf.scalar(NEVER), latestAlive: tf.scalar(0) },
})

/** Exact where all are equal, so that no rounding error is scaled up. */
const meanOf = (reward: Tensor): Tensor => reward.sub(reward.min()).mean().add(reward.min())

const accumulate = (before: RewardMoments, rollout: Outcome, gamma: number, returnScale: number): RewardMoments => {
  const { reward, terminated } = rollout
  const offset = tf.where(before.count.equal(0), meanOf(reward), before.offset)
  type Carry = Pick<RewardMoments, 'returns' | 'age'>
  const advance = (carry: Carry, now: Outcome): [Carry, Carry] => {
    const returns = carry.returns.mul(gamma).add(tf.stack([now.reward.sub(offset), now.reward]))
    const age = carry.age.add(1)
    // Values bootstrap across a truncation, and so these returns go on across it.
    const kept = returns.mul(now.terminated.logicalNot().toFloat())
    return [{ returns: kept, age: tf.where(ended(now), 0, age) }, { returns, age }] // prettier-ignore
  }
  const outcomes = { reward, terminated, truncated: rollout.truncated }
  const [carried, { returns, age }] = scan(advance, { returns: before.returns, age: before.age }, outcomes)

  const count = before.count.add(1)
  const square = before.square.add(returns.square().mean([0, 2]).sub(before.square).div(count))
  const largest = tf
    .stack([reward.sub(offset), reward], 1)
    .abs()
    .maximum(returns.abs())
  const peak = before.peak.maximum(largest.max([0, 2]))
  const earliestEnd = before.earliestEnd.minimum(tf.where(terminated, age, NEVER).min())
  const latestAlive = before.latestAlive.maximum(tf.where(terminated, 0, age).max())
  // Subtracting a constant changes which policy is best, unless no policy can change when an episode terminates.
  // Rewards that have never varied are left as they are too: a constant cost is a reason to explore.
  const [centered, plain] = tf.unstack(square.sqrt().maximum(peak.div(PEAK)))
  const isCentered = latestAlive.less(earliestEnd).logicalAnd(centered.greater(0))
  const size = tf.where(isCentered, centered, plain)
  const factor = tf.div(returnScale, tf.where(size.greater(0), size, 1))
  const center = tf.where(isCentered, offset, 0)
  return { ...carried, center, factor, count, offset, square, peak, earliestEnd, latestAlive }
}

type Config = { readonly normalizeRewards?: boolean; readonly envs: number; readonly gamma: number }

/**
 * With the setting `normalizeRewards`, keeps `state.rewardMoments` of the `[T, B]` rollouts. By them discounted returns
 * have a root mean square of `returnScale`. Rewards are centred as long as all episodes terminate at the same step, or none do.
 */
export const updateRewardMoments = (
  { normalizeRewards, envs, gamma }: Config,
  { returnScale = 1 }: { readonly returnScale?: number } = {},
): Step<'updateRewardMoments', keyof Outcome> => {
  if (!normalizeRewards) return step('updateRewardMoments', () => ({}))
  const updating = step('updateRewardMoments', (rollout: Outcome, { state }) => {
    const [before, B] = [state.rewardMoments as RewardMoments, rollout.reward.shape[1]!]
    if (B === envs) return { state: { rewardMoments: accumulate(before, rollout, gamma, returnScale) } }
    // A loop of the user's may bring other environments than the config says. Their episodes' past is unknown.
    const unknown = { returns: tf.zeros([2, B]), age: tf.zeros([B]), latestAlive: tf.scalar(NEVER) }
    const after = accumulate({ ...before, ...unknown }, rollout, gamma, returnScale)
    return { state: { rewardMoments: { ...after, returns: before.returns, age: before.age } } }
  })
  return { ...updating, init: (_key, state) => ({ ...state, rewardMoments: noMoments(envs) }) }
}

/** `reward`, which has been multiplied by `rewardScale`, by the moments in `state` if there are any. */
export const normalized = ({ rewardMoments }: Partial<PipelineState>, reward: Tensor, rewardScale = 1): Tensor => {
  if (!rewardMoments) return reward
  const { center, factor } = rewardMoments as RewardMoments
  return reward.sub(center.mul(rewardScale)).mul(factor)
}

/** Normalises `reward` by the moments that `updateRewardMoments` keeps. */
export const normalizeRewards = (): Step<'normalizeRewards', 'reward'> =>
  step('normalizeRewards', ({ reward }: { reward: Tensor }, { state }) => ({ reward: normalized(state, reward) }))

type Rewarded = { readonly reward: Tensor }

/** Stored steps with their rewards normalised. That is done as they are read, so old and new ones are in the same units. */
export const withNormalizedReward = <Found extends { readonly items: Rewarded }>(
  state: PipelineState,
  found: Found,
  rewardScale?: number,
): Found => ({ ...found, items: { ...found.items, reward: normalized(state, found.items.reward, rewardScale) } })

/** The buffer, read through `withNormalizedReward`. */
export const normalizing = <Item extends Rewarded>(
  state: PipelineState,
  buffer: ReplayBuffer<Item>,
  rewardScale?: number,
): ReplayBuffer<Item> => ({
  ...buffer,
  get: (replay, ids) => withNormalizedReward(state, buffer.get(replay, ids), rewardScale),
})
