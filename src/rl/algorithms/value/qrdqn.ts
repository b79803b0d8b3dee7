import { unitFree } from '../../core/common-settings'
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
import { quantileMidpoints } from '../../losses/distributional'
import { qHead, type QHeadOptions } from '../../networks/q'
import { qLearner, qModel, reading, type QHead } from './model'
import { qrdqnPresets } from './presets'
import { doubleSetting, qSettings, quantileSettings } from './settings'
import { greedyNextAction, quantileRegressionLoss, qValues, targetQValues, type Quantiles } from './steps'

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
        gradientStep(offPolicyAdam(config), qValues(model), quantileRegressionLoss(config), stDimLoss(model)),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: qrdqnPresets,
})
