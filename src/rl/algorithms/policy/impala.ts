import { unitFree } from '../../core/common-settings'
import { setting, withDefaults } from '../../core/setting'
import { bonusSettings } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import {
  criticSettings,
  onPolicySettings,
  rolloutReplaySettings,
  upgoSettings,
} from '../../learning/on-policy-settings'
import { pipelineAlgorithm } from '../../learning/variant'
import { actorHooks, actorSettings } from '../../run/actors/training'
import * as steps from '../steps'
import { impalaPresets } from './presets'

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
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.replayRollouts(
      { spec, config, model },
      steps.normalizeRewards(),
      steps.scaleRewards(config),
      steps.explorationBonus({ spec, config }),
      steps.estimateValues(model),
      steps.vTrace(config),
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
        steps.reportStaleness(),
      ),
      steps.updateObservationMoments(model),
    ),
  ],
  presets: impalaPresets,
})
