import { unitFree } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { bonusSettings, explorationBonus } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, upgoSettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { normalizeRewards, updateRewardMoments } from '../../learning/reward-moments'
import {
  gradientStep,
  initObservationMoments,
  scaleRewards,
  stDimLoss,
  updateObservationMoments,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { a2cPresets } from './presets'
import {
  entropyBonus,
  estimateValues,
  evaluateActions,
  gae,
  normalizeAdvantages,
  policyGradientLoss,
  popArt,
  upgo,
  valueLoss,
} from './steps'

const defaults = { envs: 16, rolloutLength: 32, learningRate: 2e-3, lambda: 1, popArt: true }

/** Advantage actor-critic (Mnih et al., 2016), synchronous: one gradient step on each short rollout. */
export const a2c = pipelineAlgorithm({
  id: 'a2c',
  about: 'Advantage actor-critic',
  settings: unitFree(
    withDefaults({ ...onPolicySettings, ...criticSettings, ...bonusSettings, ...upgoSettings }, defaults),
  ),
  ...actorCritic,
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      normalizeRewards(),
      scaleRewards(config),
      explorationBonus({ spec, config }),
      estimateValues(model),
      gae(config),
      upgo(config),
      popArt(model),
      gradientStep(
        onPolicyAdam(config),
        evaluateActions(model),
        normalizeAdvantages(model, config),
        policyGradientLoss(),
        valueLoss(config),
        entropyBonus(config),
        stDimLoss(model),
      ),
      updateObservationMoments(model),
    ),
  presets: a2cPresets,
})
