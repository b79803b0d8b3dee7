import { unitFree } from '../../core/common-settings'
import { inRewardUnits, retuned, setting } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { qLearner, qModel, scalarHead } from './model'
import { dqnPresets } from './presets'
import { doubleSetting, qSettings } from './settings'

const settings = {
  ...retuned(qSettings, { nStep: 3 }),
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
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetQValues(model),
      steps.greedyNextAction(model, config),
      steps.gradientStep(offPolicyAdam(config), steps.qValues(model), steps.tdLoss(config), steps.stDimLoss(model)),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: dqnPresets,
})
