import { unitFree } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { bonusSettings } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, upgoSettings } from '../../learning/on-policy-settings'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { a2cPresets } from './presets'

const defaults = { envs: 16, rolloutLength: 32, learningRate: 2e-3, lambda: 1, popArt: true }

/** Advantage actor-critic (Mnih et al., 2016), synchronous: one gradient step on each short rollout. */
export const a2c = pipelineAlgorithm({
  id: 'a2c',
  about: 'Advantage actor-critic',
  settings: unitFree(
    withDefaults({ ...onPolicySettings, ...criticSettings, ...bonusSettings, ...upgoSettings }, defaults),
  ),
  ...actorCritic,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.normalizeRewards(),
    steps.scaleRewards(config),
    steps.explorationBonus({ spec, config }),
    steps.estimateValues(model),
    steps.gae(config),
    steps.upgo(config),
    steps.popArt(model),
    steps.gradientStep(
      onPolicyAdam(config),
      steps.evaluateActions(model),
      steps.normalizeAdvantages(model, config),
      steps.policyGradientLoss(),
      steps.valueLoss(config),
      steps.entropyBonus(config),
      steps.stDimLoss(model),
    ),
    steps.updateObservationMoments(model),
  ],
  presets: a2cPresets,
})
