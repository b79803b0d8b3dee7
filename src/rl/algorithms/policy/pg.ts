import { unitFree } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { actorOnly, onPolicyAdam } from '../../learning/on-policy'
import { onPolicySettings } from '../../learning/on-policy-settings'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { pgPresets } from './presets'

/** REINFORCE (Williams, 1992): an action becomes likelier in proportion to the return that followed it. */
export const pg = pipelineAlgorithm({
  id: 'pg',
  about: 'The plain policy gradient, REINFORCE',
  settings: unitFree(withDefaults(onPolicySettings, { rolloutLength: 256, learningRate: 5e-3 })),
  ...actorOnly,
  learn: ({ config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.normalizeRewards(),
    steps.monteCarloAdvantages(config),
    steps.gradientStep(
      onPolicyAdam(config),
      steps.evaluateActions(model),
      steps.normalizeAdvantages(model, config),
      steps.policyGradientLoss(),
      steps.entropyBonus(config),
      steps.stDimLoss(model),
    ),
    steps.updateObservationMoments(model),
  ],
  presets: pgPresets,
})
