import type { ConfigOf } from '../core/algorithm'
import { stDimSettings } from '../losses/st-dim'
import { common } from '../core/common-settings'
import { setting } from '../core/setting'
import { imageSettings } from '../networks/images'

/** What every policy-gradient algorithm has. */
export const onPolicySettings = {
  envs: common.envs(8),
  rolloutLength: common.rolloutLength(128),
  hidden: setting.widths([64, 64], 'Hidden layers of the actor, and of the separate critic if there is one.'),
  activation: common.activation('tanh'),
  core: setting.oneOf(
    ['none', 'gru', 'lstm'],
    'A recurrent layer before the hidden ones, which remembers the episode.',
  ),
  coreSize: setting.integer(1, 4096)(64, 'The width of the recurrent layer.'),
  ...imageSettings,
  ...stDimSettings,
  normalizeObservations: common.normalizeObservations(false),
  initialStd: setting.positive(1, 'The first deviation of a continuous action, in half-widths of its range.'),
  learningRate: common.learningRate(1e-3),
  anneal: common.anneal,
  maxGradNorm: setting.positive(0.5, 'A longer gradient is scaled down to this norm.'),
  gamma: common.gamma,
  standardizeAdvantages: setting.flag(true, 'Gives the advantages of each gradient step mean 0 and deviation 1.'),
  entropyWeight: setting.nonNegative(0.01, 'The bonus for keeping actions random.'),
}

export const criticSettings = {
  sharedEncoder: setting.flag(
    false,
    'Actor and critic read images with one encoder, as they do with a core or ST-DIM.',
  ),
  rewardScale: setting.positive(1, 'Multiplies rewards for learning. The critic does best on returns of a few units.'),
  popArt: setting.flag(false, 'The critic learns standardised returns, so that the scale of rewards does not matter.'),
  lambda: setting.fraction(0.95, 'How far advantages trust real rewards (1) over the critic (0).'),
  valueWeight: setting.nonNegative(0.5, "The weight of the critic's loss."),
}

/** For several steps on one rollout, which a clip keeps close to where they began. */
export const proximalSettings = {
  epochs: setting.count(10, 'Passes over each rollout.'),
  minibatches: setting.count(4, 'Gradient steps in each pass.'),
  clip: setting.positive(0.2, "Changing an action's probability by more than this share earns nothing."),
  dualClip: setting.optional(setting.above(1), 'Caps the probability ratio of a bad action; 3 is usual.'),
}

export const rolloutReplaySettings = {
  replays: setting.integer(0, 1024)(1, 'Rollouts made up of earlier experience, to learn from after each new one.'),
  capacity: setting.integer(1, 2 ** 24)(8192, 'The latest steps that are kept for that, and at least one rollout.'),
}

/** An algorithm with no `epochs` takes one gradient step on each rollout. */
export type OnPolicyConfig = ConfigOf<typeof onPolicySettings> &
  Partial<ConfigOf<typeof criticSettings & typeof proximalSettings & typeof rolloutReplaySettings>>
