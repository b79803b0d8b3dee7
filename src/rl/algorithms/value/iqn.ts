import { random } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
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
import { quantileFunction, type QHeadOptions } from '../../networks/q'
import { qLearner, qModel, type QHead } from './model'
import { iqnPresets } from './presets'
import { cosineSetting, doubleSetting, qSettings, quantileSettings } from './settings'
import { greedyNextAction, quantileRegressionLoss, qValues, targetQValues, type Quantiles } from './steps'

const settings = { ...qSettings, ...doubleSetting, ...quantileSettings(8), ...cosineSetting }

/** The whole quantile function of each action's return, learned at random fractions and exploited at even ones. */
const implicitQuantileHead =
  (config: ConfigOf<typeof settings>) =>
  (sizes: QHeadOptions): QHead<Quantiles> => {
    const quantileAt = quantileFunction(sizes, config.cosines)
    return {
      init: quantileAt.init,
      apply: (params, features, key) => {
        const [fractionKey, noiseKey] = key ? random.split(key) : []
        const shape = [features.shape[0], config.quantiles]
        const fractions = fractionKey
          ? random.uniform(fractionKey, shape)
          : quantileMidpoints(config.quantiles).broadcastTo(shape)
        const quantiles = quantileAt.apply(params, features, fractions, noiseKey)
        return { quantiles, fractions, q: quantiles.mean(-1) }
      },
    }
  }

/** Implicit quantile networks (Dabney et al., 2018). */
export const iqn = pipelineAlgorithm({
  id: 'iqn',
  about: 'Implicit quantile networks',
  settings: unitFree(settings),
  ...qLearner,
  model: (spec, config) => qModel(spec, config, implicitQuantileHead(config)),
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
  presets: iqnPresets,
})
