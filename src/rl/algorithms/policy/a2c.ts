import { withDefaults } from '../../core/setting'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { criticSettings, onPolicySettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { gradientStep, scaleRewards, stDimLoss, updateObservationMoments } from '../../learning/steps'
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
  valueLoss,
} from './steps'

const defaults = { envs: 16, rolloutLength: 32, learningRate: 2e-3, lambda: 1, popArt: true }

/** Advantage actor-critic (Mnih et al., 2016), synchronous: one gradient step on each short rollout. */
export const a2c = pipelineAlgorithm({
  id: 'a2c',
  about: 'Advantage actor-critic',
  settings: withDefaults({ ...onPolicySettings, ...criticSettings }, defaults),
  ...actorCritic,
  learn: ({ config, model }) =>
    pipeline(
      scaleRewards(config),
      estimateValues(model),
      gae(config),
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
