import type { ConfigOf } from '../core/algorithm'
import { common } from '../core/common-settings'
import { iterationsWithin } from '../core/config'
import { inRewardUnits, setting, type ValuesOf } from '../core/setting'

/** What a learning rule needs, wherever its batches come from. */
export const learningSettings = {
  batchSize: setting.count(128, 'Batch size of each update.'),
  learningRate: common.learningRate(1e-3),
  anneal: common.anneal,
  maxGradNorm: setting.optional(setting.positive, 'Gradient clipping: the largest global norm.'),
  gamma: common.gamma,
  rewardScale: inRewardUnits(setting.positive(1, 'Multiplies rewards for learning.')),
  tau: setting.fraction(0.005, 'Polyak coefficient of the target network. 1 is a hard copy.'),
  targetEvery: setting.count(1, 'Target update period, in gradient steps.'),
}

/** Those, and how experience is gathered and replayed. */
export const offPolicySettings = {
  envs: common.envs(4),
  rolloutLength: common.rolloutLength(16),
  updates: setting.count(16, 'Gradient steps in each iteration.'),
  warmup: setting.integer(0, 1e9)(1000, 'Warm-up: steps of random actions before learning starts.'),
  capacity: setting.optional(
    setting.integer(1, 2 ** 28),
    'Replay buffer size in steps. With null, 100,000, or as many as fit in 256 MB.',
  ),
  nStep: setting.integer(1, 1024)(1, 'Length of n-step returns.'),
  alpha: setting.fraction(0, 'Prioritised replay exponent. 0 is uniform; 0.6 is usual.'),
  beta: setting.fraction(0.4, 'Initial importance-sampling exponent of prioritised replay. It anneals to 1.'),
  overlap: setting.flag(
    false,
    'Stateful environments step during the updates: the first action after them is chosen before them.',
  ),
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
