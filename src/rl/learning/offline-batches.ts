// How batches are drawn from a dataset.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import { map } from '../../tree'
import { recordOf } from '../../tree/arguments'
import { gather, random, where, zerosLike, type Key, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import type { EpisodePosition, PreparedData } from '../datasets/prepare'
import { nStepReward, type Discounted } from '../returns/n-step'
import type { TransitionBatch } from './off-policy'
import type { LearningConfig } from './off-policy-settings'

/** Draws one batch. `seen` standardises `[B, ...]` observations, if the settings ask for that. */
export type Sampler<Batch> = (key: Key, data: PreparedData, seen: (obs: TensorTree) => TensorTree) => Batch

/** `gamma` and `rewardScale` are 1 by default. */
type Config = Pick<LearningConfig, 'batchSize'> & Partial<Pick<LearningConfig, 'gamma' | 'rewardScale'>>

/** The `n` steps from each of the `first` rows as one. They stop where an episode ends, or its outcome is not known. */
const folded = (
  { steps, known }: PreparedData,
  first: Tensor,
  n: number,
  gamma: number,
): Discounted & { nextObs: TensorTree } => {
  const outcomes = { reward: steps.reward, terminated: steps.terminated, truncated: steps.truncated }
  const ahead = (by: number): Outcome =>
    gather(
      outcomes,
      tf
        .range(by, by + n, 1, 'int32')
        .expandDims(1)
        .add(first)
        .minimum(int(steps.reward.size - 1)),
    )
  const [now, next] = [ahead(0), ahead(1)]
  const truncated = known
    ? now.truncated.logicalOr(next.truncated.logicalAnd(next.terminated.logicalNot()))
    : now.truncated
  const { length, ...discounted } = nStepReward({ ...now, truncated }, { gamma })
  return { ...discounted, nextObs: gather(steps.nextObs, first.add(length).sub(int(1))) }
}

/** Transitions of `nStep` steps, drawn evenly from all of the data. Rewards and returns are scaled, and each weight is 1. */
export const transitionSampler = (
  config: Config & { readonly nStep?: number },
): Sampler<TransitionBatch & EpisodePosition> => {
  const { batchSize, gamma = 1, rewardScale = 1, nStep = 1 } = recordOf('transitionSampler', { config }, 'batchSize')
  return (key, data, seen) => {
    const { steps, known } = data
    const drawn = random.integer(key, [batchSize], 0, (known ?? steps.reward).size)
    const rows = known ? tf.gather(known, drawn) : drawn
    const batch = gather(steps, rows)
    const { reward, discount, nextObs } =
      nStep === 1
        ? { ...batch, discount: batch.terminated.logicalNot().toFloat().mul(gamma) }
        : folded(data, rows, nStep, gamma)
    return {
      obs: seen(batch.obs),
      action: batch.action,
      reward: reward.mul(rewardScale),
      discount,
      nextObs: seen(nextObs),
      weight: tf.ones([batchSize]),
      returnToGo: batch.returnToGo.mul(rewardScale),
      timestep: batch.timestep,
    }
  }
}

/** `[B, K, ...]`: consecutive steps of one episode. Places before its start come first, are zeros, and are not `valid`. */
export type WindowBatch = EpisodePosition & {
  readonly obs: TensorTree
  readonly action: TensorTree
  readonly reward: Tensor
  readonly valid: Tensor
}

/** Windows of `length` steps, each of which ends at a step drawn evenly from all of the data. */
export const windowSampler = (config: Omit<Config, 'gamma'>, length: number): Sampler<WindowBatch> => {
  const { batchSize, rewardScale = 1 } = recordOf('windowSampler', { config }, 'batchSize')
  return (key, { steps: { obs, action, reward, returnToGo, timestep } }, seen) => {
    const last = random.integer(key, [batchSize, 1], 0, reward.size)
    const back = tf.range(length - 1, -1, -1, 'int32')
    const valid = tf.gather(timestep, last).greaterEqual(back).flatten()
    const rows = gather({ obs, action, reward, returnToGo, timestep }, last.sub(back).maximum(int(0)).flatten())
    const scaled = { reward: rows.reward.mul(rewardScale), returnToGo: rows.returnToGo.mul(rewardScale) }
    const steps: TensorTree = { ...rows, ...scaled, obs: seen(rows.obs) }
    const padded: TensorTree = { ...(where(valid, steps, zerosLike(steps)) as object), valid }
    return map(padded, (leaf) => leaf.reshape([batchSize, length, ...leaf.shape.slice(1)])) as WindowBatch
  }
}
