import { gumbel } from '../../../mcts'
import { setting, withDefaults } from '../../core/setting'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { muzeroModel, rewardLoss, unrollDynamics } from './muzero'
import { gumbelMuzeroPresets } from './presets'
import { planningAdam } from './shared/agent'
import { discreteMuzeroFamily } from './shared/learned'
import { learnedModelSettings } from './shared/settings'

const settings = {
  ...withDefaults(learnedModelSettings, { simulations: 8, finalTemperature: 1 }),
  considered: setting.count(16, 'Root actions sampled for sequential halving (m).'),
  valueScale: setting.positive(0.1, 'Scale of the completed Q-values (c_scale).'),
  visitOffset: setting.nonNegative(50, 'Added to the largest visit count in that scale (c_visit).'),
}

/**
 * Gumbel MuZero (Danihelka et al., 2022). The root draws actions without replacement and halves them by their values.
 * The policy learns from completed Q-values rather than from visits, so it improves even with two simulations.
 */
export const gumbelMuzero = pipelineAlgorithm({
  id: 'gumbel-muzero',
  about: 'MuZero with a Gumbel search, for few simulations',
  settings,
  ...discreteMuzeroFamily,
  // Gumbel noise of this size is what draws an action at this temperature.
  model: (spec, config) => muzeroModel(spec, config, (temperature) => gumbel({ ...config, noise: temperature ?? 0 })),
  learn: ({ spec, config, model }) => [
    steps.updateRewardMoments(config, { returnScale: 20 }),
    steps.updateObservationMoments(model),
    steps.storeSearches({ spec, config, model }),
    steps.reanalyse({ spec, config, model }),
    steps.replaySegments(
      { spec, config, model },
      steps.augmentBySymmetry(model, config),
      steps.gradientStep(
        planningAdam(config),
        steps.represent(model),
        unrollDynamics(model),
        rewardLoss(model),
        steps.predict(model),
        steps.searchPolicyLoss(model),
        steps.searchValueLoss(model, config),
      ),
    ),
  ],
  presets: gumbelMuzeroPresets,
})
