import { unitFree } from '../../core/common-settings'
import { inRewardUnits, retuned, setting } from '../../core/setting'
import { bonusSettings, explorationBonus } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings, upgoSettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { normalizeRewards, updateRewardMoments } from '../../learning/reward-moments'
import {
  gradientStep,
  initObservationMoments,
  minibatchEpochs,
  scaleRewards,
  stDimLoss,
  updateObservationMoments,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { ppoPresets } from './presets'
import {
  clippedSurrogateLoss,
  clippedValueLoss,
  entropyBonus,
  estimateValues,
  evaluateActions,
  gae,
  normalizeAdvantages,
  popArt,
  upgo,
} from './steps'

export const ppoSettings = {
  ...onPolicySettings,
  ...criticSettings,
  ...proximalSettings,
  valueClip: inRewardUnits(setting.optional(setting.positive, 'Clip range of the value function.')),
  ...bonusSettings,
  ...upgoSettings,
}

/** Proximal policy optimisation (Schulman et al., 2017), for any trees of observations and actions. */
export const ppo = pipelineAlgorithm({
  id: 'ppo',
  about: 'Proximal policy optimisation',
  settings: unitFree(retuned(ppoSettings, { popArt: true, entropyWeight: 0 })),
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
      minibatchEpochs(
        config,
        gradientStep(
          onPolicyAdam(config),
          evaluateActions(model),
          normalizeAdvantages(model, config),
          clippedSurrogateLoss(config),
          clippedValueLoss(config),
          entropyBonus(config),
          stDimLoss(model),
        ),
      ),
      updateObservationMoments(model),
    ),
  presets: ppoPresets,
})
