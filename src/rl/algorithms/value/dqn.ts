import { unitFree } from '../../core/common-settings'
import { inRewardUnits, setting } from '../../core/setting'
import { explorationBonus } from '../../learning/bonuses'
import { hindsight } from '../../learning/hindsight'
import { offPolicyAdam } from '../../learning/off-policy'
import { replay } from '../../learning/off-policy-replay'
import { pipeline } from '../../learning/pipeline'
import { updateRewardMoments } from '../../learning/reward-moments'
import {
  gradientStep,
  initObservationMoments,
  scaleRewards,
  stDimLoss,
  updateObservationMoments,
  updateTarget,
} from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { qLearner, qModel, scalarHead } from './model'
import { dqnPresets } from './presets'
import { doubleSetting, qSettings } from './settings'
import { greedyNextAction, qValues, targetQValues, tdLoss } from './steps'

const settings = {
  ...qSettings,
  ...doubleSetting,
  huber: inRewardUnits(setting.optional(setting.positive, 'Huber loss threshold (delta); null for the squared error.')),
}

/** Deep Q-learning (Mnih et al., 2015). Double, dueling, n-step, prioritised and noisy DQN are its options. */
export const dqn = pipelineAlgorithm({
  id: 'dqn',
  about: 'Deep Q-learning',
  settings: unitFree(settings),
  ...qLearner,
  model: (spec, config) => qModel(spec, config, scalarHead),
  learn: ({ spec, config, model }) =>
    pipeline(
      initObservationMoments(model),
      updateRewardMoments(config),
      scaleRewards(config),
      replay(
        { spec, config },
        hindsight({ spec, config }),
        explorationBonus({ spec, config }),
        targetQValues(model),
        greedyNextAction(model, config),
        gradientStep(offPolicyAdam(config), qValues(model), tdLoss(config), stDimLoss(model)),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: dqnPresets,
})
