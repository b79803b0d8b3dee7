import { unitFree } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { actorOnly, onPolicyAdam } from '../../learning/on-policy'
import { onPolicySettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { normalizeRewards, updateRewardMoments } from '../../learning/reward-moments'
import { gradientStep, initObservationMoments, stDimLoss, updateObservationMoments } from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { pgPresets } from './presets'
import { entropyBonus, evaluateActions, monteCarloAdvantages, normalizeAdvantages, policyGradientLoss } from './steps'

/** REINFORCE (Williams, 1992): an action becomes likelier in proportion to the return that followed it. */
export const pg = pipelineAlgorithm({
  id: 'pg',
  about: 'The plain policy gradient, REINFORCE',
  settings: unitFree(withDefaults(onPolicySettings, { rolloutLength: 256, learningRate: 5e-3 })),
  ...actorOnly,
  learn: ({ config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      normalizeRewards(),
      monteCarloAdvantages(config),
      gradientStep(
        onPolicyAdam(config),
        evaluateActions(model),
        normalizeAdvantages(model, config),
        policyGradientLoss(),
        entropyBonus(config),
        stDimLoss(model),
      ),
      updateObservationMoments(model),
    ),
  presets: pgPresets,
})
