import { linearSchedule, type Schedule } from '../../../nn'
import type { ConfigOf } from '../../core/algorithm'
import { common } from '../../core/common-settings'
import { inRewardUnits, setting, withDefaults, type Setting } from '../../core/setting'
import { offPolicySettings } from '../../learning/off-policy-settings'
import { stDimSettings } from '../../losses/st-dim'
import { imageSettings } from '../../networks/images'
import { sparseRewardSettings } from '../sparse-rewards'

/** What every algorithm that learns action values has. */
export const valueSettings = {
  ...withDefaults(offPolicySettings, { envs: 8, updates: 16, tau: 0.02, maxGradNorm: 10 }),
  hidden: setting.widths([64, 64], 'Hidden layers. The last belongs to the head, and the others to the torso.'),
  activation: common.activation('relu'),
  normalizeObservations: common.normalizeObservations(true),
  ...imageSettings,
  dueling: setting.flag(false, 'Dueling architecture: separate value and advantage streams.'),
  epsilon: setting.fraction(0.05, 'Final epsilon of epsilon-greedy exploration, which starts at 1.'),
  explorationShare: setting.fraction(0.2, 'Fraction of the run over which epsilon decays.'),
}

/** Those of the algorithms without a memory. */
export const qSettings = {
  ...valueSettings,
  noisy: setting.flag(false, 'Noisy networks in the head, in place of epsilon-greedy.'),
  holdRandom: setting.flag(false, 'A random action is held for a whole rollout, which explores farther.'),
  exploration: setting.oneOf(
    ['epsilon-greedy', 'boltzmann', 'max-boltzmann'],
    'Boltzmann draws every action from softmax(q / boltzmannTemperature); max-Boltzmann only a share epsilon.',
  ),
  boltzmannTemperature: inRewardUnits(
    setting.positive(1, 'Temperature of Boltzmann exploration, in units of scaled reward.'),
  ),
  ...sparseRewardSettings,
  ...stDimSettings,
}

export const doubleSetting = {
  double: setting.flag(
    true,
    'Double Q-learning: the online network picks the next action, the target network values it.',
  ),
}

export type QConfig = ConfigOf<typeof qSettings> & { readonly double?: boolean }

/** The share of random actions after a number of environment steps. */
export const epsilonSchedule = ({ epsilon, explorationShare, steps }: ConfigOf<typeof valueSettings>): Schedule =>
  linearSchedule({ from: 1, to: epsilon, steps: Math.max(1, explorationShare * steps) })

/** Those of the algorithms that learn quantiles, `count` of them by default. */
export const quantileSettings = (
  count: number,
): { readonly quantiles: Setting<number>; readonly kappa: Setting<number> } => ({
  quantiles: setting.integer(2, 1024)(count, 'Number of quantiles of each return distribution.'),
  kappa: setting.nonNegative(1, 'Threshold of the quantile Huber loss. Only 0 gives exact quantiles.'),
})

export const cosineSetting = {
  cosines: setting.integer(2, 1024)(16, 'Size of the cosine embedding of a quantile fraction.'),
}
