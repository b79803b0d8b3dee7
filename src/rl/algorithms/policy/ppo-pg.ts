import { unitFree } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { actorOnly, onPolicyAdam } from '../../learning/on-policy'
import { onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { ppoPgPresets } from './presets'

/** PPO's clipped objective (Schulman et al., 2017) on the returns of REINFORCE: there is no critic to learn or to trust. */
export const ppoPg = pipelineAlgorithm({
  id: 'ppo-pg',
  about: 'Proximal policy optimisation without a critic',
  settings: unitFree(withDefaults({ ...onPolicySettings, ...proximalSettings }, { rolloutLength: 256, epochs: 4 })),
  ...actorOnly,
  learn: ({ config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.normalizeRewards(),
    steps.monteCarloAdvantages(config),
    steps.minibatchEpochs(
      config,
      steps.gradientStep(
        onPolicyAdam(config),
        steps.evaluateActions(model),
        steps.normalizeAdvantages(model, config),
        steps.clippedSurrogateLoss(config),
        steps.entropyBonus(config),
        steps.stDimLoss(model),
      ),
    ),
    steps.updateObservationMoments(model),
  ],
  presets: ppoPgPresets,
})
