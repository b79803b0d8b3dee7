import { unitFree } from '../../core/common-settings'
import { setting, withDefaults } from '../../core/setting'
import { bonusSettings, explorationBonus } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { replayRollouts } from '../../learning/on-policy-replay'
import {
  criticSettings,
  onPolicySettings,
  rolloutReplaySettings,
  upgoSettings,
} from '../../learning/on-policy-settings'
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
import { actorHooks, actorSettings } from '../../run/actors/training'
import { impalaPresets } from './presets'
import {
  entropyBonus,
  estimateValues,
  evaluateActions,
  normalizeAdvantages,
  policyGradientLoss,
  popArt,
  reportStaleness,
  upgo,
  valueLoss,
  vTrace,
} from './steps'

const settings = {
  ...withDefaults(
    { ...onPolicySettings, ...criticSettings, ...rolloutReplaySettings },
    { rolloutLength: 64, learningRate: 2e-3, lambda: 1, popArt: true, standardizeAdvantages: false },
  ),
  errorClip: setting.positive(1, 'V-trace rho bar: clips the importance ratio in each TD error.'),
  traceClip: setting.positive(1, 'V-trace c bar: clips the importance ratio in the trace.'),
  advantageClip: setting.positive(1, 'Clips the importance ratio in the policy gradient.'),
  ...bonusSettings,
  ...upgoSettings,
  ...actorSettings,
}

/**
 * IMPALA (Espeholt et al., 2018): an actor-critic that learns from what older versions of its policy did. V-trace weighs
 * each step by how much likelier its action is now than it was then.
 */
export const impala = pipelineAlgorithm({
  id: 'impala',
  about: 'Actor-critic on stale experience, corrected by V-trace',
  settings: unitFree(settings),
  ...actorCritic,
  hooks: actorHooks,
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      replayRollouts(
        { spec, config, model },
        normalizeRewards(),
        scaleRewards(config),
        explorationBonus({ spec, config }),
        estimateValues(model),
        vTrace(config),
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
          reportStaleness(),
        ),
        updateObservationMoments(model),
      ),
    ),
  presets: impalaPresets,
})
