import { unitFree } from '../../core/common-settings'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { quantileMidpoints } from '../../losses/distributional'
import { qHead, type QHeadOptions } from '../../networks/q'
import * as steps from '../steps'
import { qLearner, qModel, reading, type QHead } from './model'
import { qrdqnPresets } from './presets'
import { doubleSetting, qSettings, quantileSettings } from './settings'
import type { Quantiles } from './steps'

const settings = { ...qSettings, ...doubleSetting, ...quantileSettings(16) }

/** Each action's return as `count` quantiles at fixed fractions. */
const quantileHead =
  (count: number) =>
  (sizes: QHeadOptions): QHead<Quantiles> =>
    reading(qHead(sizes, count), (quantiles) => ({
      quantiles,
      fractions: quantileMidpoints(count),
      q: quantiles.mean(-1),
    }))

/** Quantile regression DQN (Dabney et al., 2018). */
export const qrdqn = pipelineAlgorithm({
  id: 'qrdqn',
  about: 'Quantile regression Q-learning',
  settings: unitFree(settings),
  ...qLearner,
  model: (spec, config) => qModel(spec, config, quantileHead(config.quantiles)),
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
      steps.gradientStep(
        offPolicyAdam(config),
        steps.qValues(model),
        steps.quantileRegressionLoss(config),
        steps.stDimLoss(model),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: qrdqnPresets,
})
