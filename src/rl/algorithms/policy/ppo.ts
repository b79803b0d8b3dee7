import { unitFree } from '../../core/common-settings'
import { inRewardUnits, retuned, setting } from '../../core/setting'
import { bonusSettings } from '../../learning/bonuses'
import { actorCritic, onPolicyAdam } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings, upgoSettings } from '../../learning/on-policy-settings'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { ppoPresets } from './presets'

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
    steps.minibatchEpochs(
      config,
      steps.gradientStep(
        onPolicyAdam(config),
        steps.evaluateActions(model),
        steps.normalizeAdvantages(model, config),
        steps.clippedSurrogateLoss(config),
        steps.clippedValueLoss(config),
        steps.entropyBonus(config),
        steps.stDimLoss(model),
      ),
    ),
    steps.updateObservationMoments(model),
  ],
  presets: ppoPresets,
})
