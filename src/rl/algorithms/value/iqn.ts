import { random } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { unitFree } from '../../core/common-settings'
import { offPolicyAdam } from '../../learning/off-policy'
import { pipelineAlgorithm } from '../../learning/variant'
import { quantileMidpoints } from '../../losses/distributional'
import { quantileFunction, type QHeadOptions } from '../../networks/q'
import * as steps from '../steps'
import { qLearner, qModel, type QHead } from './model'
import { iqnPresets } from './presets'
import { cosineSetting, doubleSetting, qSettings, quantileSettings } from './settings'
import type { Quantiles } from './steps'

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
  presets: iqnPresets,
})
