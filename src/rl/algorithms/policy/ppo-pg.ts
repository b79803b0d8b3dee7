import { unitFree } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { actorOnly, onPolicyAdam } from '../../learning/on-policy'
import { onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { normalizeRewards, updateRewardMoments } from '../../learning/reward-moments'
import {
  gradientStep,
  initObservationMoments,
  minibatchEpochs,
  stDimLoss,
  updateObservationMoments,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { ppoPgPresets } from './presets'
import { clippedSurrogateLoss, entropyBonus, evaluateActions, monteCarloAdvantages, normalizeAdvantages } from './steps'

/** PPO's clipped objective (Schulman et al., 2017) on the returns of REINFORCE: there is no critic to learn or to trust. */
export const ppoPg = pipelineAlgorithm({
  id: 'ppo-pg',
  about: 'Proximal policy optimisation without a critic',
  settings: unitFree(withDefaults({ ...onPolicySettings, ...proximalSettings }, { rolloutLength: 256, epochs: 4 })),
  ...actorOnly,
  learn: ({ config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      normalizeRewards(),
      monteCarloAdvantages(config),
      minibatchEpochs(
        config,
        gradientStep(
          onPolicyAdam(config),
          evaluateActions(model),
          normalizeAdvantages(model, config),
          clippedSurrogateLoss(config),
          entropyBonus(config),
          stDimLoss(model),
        ),
      ),
      updateObservationMoments(model),
    ),
  presets: ppoPgPresets,
})
