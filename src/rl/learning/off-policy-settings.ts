import type { ConfigOf } from '../core/algorithm'
import { common } from '../core/common-settings'
import { iterationsWithin } from '../core/config'
import { setting, type ValuesOf } from '../core/setting'

/** What a learning rule needs, wherever its batches come from. */
export const learningSettings = {
  batchSize: setting.count(128, 'Samples in each update.'),
  learningRate: common.learningRate(1e-3),
  anneal: common.anneal,
  maxGradNorm: setting.optional(setting.positive, 'A longer gradient is scaled down to this norm.'),
  gamma: common.gamma,
  rewardScale: setting.positive(1, 'Multiplies rewards for learning.'),
  tau: setting.fraction(0.005, 'The share of the way that a target network moves to the learned one. 1 copies.'),
  targetEvery: setting.count(1, 'Updates between two moves of a target network.'),
}

/** Those, and how experience is gathered and replayed. */
export const offPolicySettings = {
  envs: common.envs(4),
  rolloutLength: common.rolloutLength(16),
  updates: setting.count(16, 'Batches to learn from in an iteration.'),
  warmup: setting.integer(0, 1e9)(1000, 'Steps of random actions before the first update.'),
  capacity: setting.optional(
    setting.integer(1, 2 ** 28),
    'The steps that the replay buffer holds. With null, 100,000, or as many as fit in 256 MB.',
  ),
  nStep: setting.integer(1, 1024)(1, 'The rewards that a target sums before it trusts a value.'),
  alpha: setting.fraction(0, 'How much more often steps with large errors are replayed. 0 is uniform; 0.6 is usual.'),
  beta: setting.fraction(0.4, 'How far the bias of priorities is undone at first. It rises to 1 over the run.'),
  ...learningSettings,
}

export type LearningConfig = ValuesOf<typeof learningSettings>
export type OffPolicyConfig = ConfigOf<typeof offPolicySettings>

/** The iterations that act at random. Learning begins at the end of the last of them. */
export const warmupIterations = ({ warmup, envs, rolloutLength }: OffPolicyConfig): number =>
  Math.ceil(warmup / (envs * rolloutLength))

/** The updates of a whole run, over which a learning rate is annealed. */
export const updatesWithin = (config: OffPolicyConfig): number => {
  const idle = Math.max(0, warmupIterations(config) - 1)
  return Math.max(1, iterationsWithin(config.steps, config.envs * config.rolloutLength) - idle) * config.updates
}
