import type { Tensor } from '@tensorflow/tfjs'
import { random } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { quantileLoss, quantileMidpoints } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { quantileFunction, type QuantileFunctionParams } from '../../networks/quantiles'
import { iqnPresets } from './presets'
import { qAgent, type QMethodFor } from './q-learning'
import { cosineSetting, doubleSetting, qSettings, quantileSettings } from './settings'

const settings = { ...qSettings, ...doubleSetting, ...quantileSettings(8), ...cosineSetting }

/** `quantiles`, `[B, A, N]`, were taken at `fractions`, `[B, N]`. */
type Samples = { readonly q: Tensor; readonly quantiles: Tensor; readonly fractions: Tensor }

/** The whole quantile function of each action's return, learned at random fractions and exploited at even ones. */
const method: QMethodFor<ConfigOf<typeof settings>, QuantileFunctionParams, Samples> = (sizes, config) => {
  const quantileAt = quantileFunction(sizes, config.cosines)
  return {
    head: {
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
    },
    loss: ({ now, action, reward, discount, next, nextAction }) => {
      const [quantiles, nextQuantiles] = [atAction(now.quantiles, action), atAction(next.quantiles, nextAction)]
      return { loss: quantileLoss({ quantiles, fractions: now.fractions, nextQuantiles, reward, discount }, config) }
    },
  }
}

/** Implicit quantile networks (Dabney et al., 2018). */
export const iqn = algorithm({
  id: 'iqn',
  about: 'Implicit quantile networks',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(method),
  presets: iqnPresets,
})
