import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { dense, initAll, normal, type DenseParams } from '../../../nn'
import { columns } from '../../../nn/columns'
import { stopGradient } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { fractionLoss, quantileLoss } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { quantileFunction, type QuantileFunctionParams } from '../../networks/quantiles'
import { fqfPresets } from './presets'
import { qAgent, type QMethodFor } from './q-learning'
import { cosineSetting, doubleSetting, qSettings, quantileSettings } from './settings'

const settings = {
  ...qSettings,
  ...doubleSetting,
  ...quantileSettings(8),
  ...cosineSetting,
  fractionRate: setting.nonNegative(0.01, 'How fast the fractions learn, as a share of the learning rate.'),
  entropyWeight: setting.nonNegative(0.01, 'The bonus for keeping the fractions evenly spread.'),
}

type Params = { readonly proposal: DenseParams; readonly quantileAt: QuantileFunctionParams }

/** A quantile function as `N` stairs. Stair `i` runs from `fractions[i]` to `fractions[i + 1]`. */
type Staircase = {
  readonly q: Tensor
  /** `[B, N + 1]`. */
  readonly fractions: Tensor
  /** `[B, N]`. */
  readonly logWidths: Tensor
  readonly midpoints: Tensor
  /** `[B, A, N]`: the heights, which are the quantiles at the midpoints. */
  readonly quantiles: Tensor
  /** `[B, A, N - 1]`: the quantiles where two stairs meet. */
  readonly atEdges: () => Tensor
}

/** IQN in which a second layer proposes the fractions, so that the stairs lie closest to the quantile function. */
const method: QMethodFor<ConfigOf<typeof settings>, Params, Staircase> = (sizes, config) => {
  const count = config.quantiles
  const proposal = dense({ inputs: sizes.inputs, outputs: count, initializer: normal(0) })
  const quantileAt = quantileFunction(sizes, config.cosines)
  return {
    head: {
      init: (key) => initAll(key, { proposal, quantileAt }),
      apply: (params, features, key) => {
        // Adam's steps do not depend on the scale of a gradient, so scaling this layer scales its learning rate.
        const logWidths = proposal.apply(params.proposal, stopGradient(features)).mul(config.fractionRate).logSoftmax()
        const widths = logWidths.exp()
        const fractions = tf.concat([tf.zeros([features.shape[0], 1]), widths.cumsum(1)], 1)
        const midpoints = stopGradient(columns(fractions, 0, count).add(widths.mul(0.5)))
        const at = (points: Tensor): Tensor => quantileAt.apply(params.quantileAt, features, points, key)
        const quantiles = at(midpoints)
        const q = quantiles.mul(stopGradient(widths).expandDims(1)).sum(-1)
        return { q, fractions, logWidths, midpoints, quantiles, atEdges: () => at(columns(fractions, 1, count - 1)) }
      },
    },
    loss: ({ now, action, reward, discount, next, nextAction }) => {
      const quantiles = atAction(now.quantiles, action)
      // Each stair of the target counts by its width.
      const target = {
        reward,
        discount,
        nextQuantiles: atAction(next.quantiles, nextAction),
        nextProbs: next.logWidths.exp(),
      }
      const heights = quantileLoss({ quantiles, fractions: now.midpoints, ...target }, config)
      const atFractions = atAction(now.atEdges(), action)
      const edges = fractionLoss({ fractions: now.fractions, atFractions, atMidpoints: quantiles })
      const entropy = now.logWidths.exp().mul(now.logWidths).sum(-1).neg()
      return { loss: heights.add(edges).sub(entropy.mul(config.entropyWeight)), priority: heights }
    },
  }
}

/** The fully parameterised quantile function (Yang et al., 2019). */
export const fqf = algorithm({
  id: 'fqf',
  about: 'Fully parameterised quantile function',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(method),
  presets: fqfPresets,
})
