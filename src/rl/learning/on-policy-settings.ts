import type { ConfigOf } from '../core/algorithm'
import { common } from '../core/common-settings'
import { inRewardUnits, setting } from '../core/setting'
import { stDimSettings } from '../losses/st-dim'
import { imageSettings } from '../networks/images'

/** What every policy-gradient algorithm has. */
export const onPolicySettings = {
  envs: common.envs(8),
  rolloutLength: common.rolloutLength(128),
  hidden: setting.widths([64, 64], 'Hidden layers of the actor, and of the separate critic if there is one.'),
  activation: common.activation('tanh'),
  core: setting.oneOf(['none', 'gru', 'lstm'], 'Recurrent layer before the hidden ones, for partial observability.'),
  coreSize: setting.integer(1, 4096)(64, 'The width of the recurrent layer.'),
  ...imageSettings,
  ...stDimSettings,
  normalizeObservations: common.normalizeObservations(false),
  initialStd: setting.positive(1, 'Initial standard deviation of a continuous action, in half-widths of its range.'),
  learningRate: common.learningRate(1e-3),
  anneal: common.anneal,
  maxGradNorm: setting.positive(0.5, 'Gradient clipping: the largest global norm.'),
  gamma: common.gamma,
  standardizeAdvantages: setting.flag(true, 'Advantage normalisation: mean 0 and deviation 1 in each minibatch.'),
  entropyWeight: setting.nonNegative(0.01, 'Entropy bonus coefficient.'),
}

export const criticSettings = {
  sharedEncoder: setting.flag(
    false,
    'Actor and critic read images with one encoder, as they do with a core or ST-DIM.',
  ),
  rewardScale: inRewardUnits(setting.positive(1, 'Multiplies rewards for learning.')),
  popArt: setting.flag(false, 'PopArt: the critic learns normalised returns, so the scale of rewards does not matter.'),
  lambda: setting.fraction(0.95, 'GAE lambda: 0 is one-step TD, 1 is Monte Carlo.'),
  valueWeight: setting.nonNegative(0.5, 'Value loss coefficient.'),
}

export const upgoSettings = {
  upgoWeight: setting.nonNegative(0, 'Coefficient of the upgoing policy update (UPGO). 0 turns it off.'),
}

/** For several steps on one rollout, which a clip keeps close to where they began. */
export const proximalSettings = {
  epochs: setting.count(10, 'Epochs over each rollout.'),
  minibatches: setting.count(4, 'Minibatches, and so gradient steps, in each epoch.'),
  clip: setting.positive(0.2, 'PPO clip range (epsilon) for the probability ratio.'),
  dualClip: setting.optional(
    setting.above(1),
    'Dual-clip PPO: caps the ratio where the advantage is negative; 3 is usual.',
  ),
}

export const rolloutReplaySettings = {
  replays: setting.integer(0, 1024)(1, 'Replay ratio: replayed rollouts to learn from after each new one.'),
  capacity: setting.integer(1, 2 ** 24)(8192, 'Replay buffer size in steps, and at least one rollout.'),
}

/** An algorithm with no `epochs` takes one gradient step on each rollout. */
export type OnPolicyConfig = ConfigOf<typeof onPolicySettings> &
  Partial<ConfigOf<typeof criticSettings & typeof proximalSettings & typeof rolloutReplaySettings>>
