// Each function gives one loss a step, `[B]`. It takes the distributions of the chosen actions: pick them with
// `atAction`. No target gets a gradient.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { batchShape, requireNonNegative, requireShape, requireSizes } from '../../nn/checks'
import { columns } from '../../nn/columns'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Discounted } from '../returns/n-step'
import type { Support } from '../returns/support'
import { huber } from './reduce'
import { tdTarget } from './td'

/**
 * The loss of C51 (Bellemare et al., 2017): the cross-entropy from `nextProbs`, moved to `reward + discount * atoms`
 * and projected, to the prediction. `logProbs` and `nextProbs` are `[B, atoms]`.
 */
export const c51Loss = (
  step: Discounted & { readonly logProbs: Tensor; readonly nextProbs: Tensor },
  support: Support,
): Tensor => {
  const { logProbs, nextProbs, reward } = recordOf('c51Loss', { step }, 'logProbs', 'nextProbs', 'reward', 'discount')
  recordOf('c51Loss', { support }, 'atoms', 'project')
  assertSameShape('c51Loss', { logProbs, nextProbs })
  requireShape('c51Loss', logProbs, [...reward.shape, support.size], ['logProbs'])
  return tidy(() => {
    const moved = tdTarget(step, support.atoms().broadcastTo(nextProbs.shape))
    return support.project(moved, stopGradient(nextProbs)).mul(logProbs).sum(-1).neg()
  })
}

/** `[count]`: the fractions `(i + 0.5) / count`, at which QR-DQN learns its quantiles. */
export const quantileMidpoints = (count: number): Tensor => {
  requireSizes('quantileMidpoints', { count })
  return tf.tensor1d(Array.from({ length: count }, (_, i) => (i + 0.5) / count))
}

export type QuantileStep = Discounted & {
  /** `[B, N]`. */
  readonly quantiles: Tensor
  /** Where those were taken, `[N]` or `[B, N]`: fixed in QR-DQN, random in IQN and learned in FQF. */
  readonly fractions: Tensor
  /** `[B, M]`. */
  readonly nextQuantiles: Tensor
  /** `[B, M]`: the probability that each of those stands for, if they are not equally likely. */
  readonly nextProbs?: Tensor
}

/**
 * The quantile regression loss of QR-DQN, IQN (Dabney et al., 2018) and FQF. With `u = target[j] - quantiles[i]`, it is
 * `|fractions[i] - (u < 0)| * huber(u, kappa) / kappa`, summed over `i` and averaged over `j`. A `kappa` of 0 gives `|u|`.
 */
export const quantileLoss = (step: QuantileStep, options: { readonly kappa?: number } = {}): Tensor => {
  recordOf('quantileLoss', { step }, 'quantiles', 'fractions', 'nextQuantiles', 'reward', 'discount')
  const { kappa = 1 } = recordOf('quantileLoss', { options })
  const { quantiles, fractions, nextQuantiles, nextProbs, reward } = step
  assertSameShape('quantileLoss', { nextQuantiles, nextProbs })
  requireShape('quantileLoss', reward, batchShape('quantileLoss', quantiles, ['N'], ['quantiles']), ['reward'])
  requireShape('quantileLoss', reward, batchShape('quantileLoss', nextQuantiles, ['M'], ['nextQuantiles']), ['reward'])
  requireShape('quantileLoss', fractions, fractions.rank === 1 ? quantiles.shape.slice(-1) : quantiles.shape, [
    'fractions',
  ])
  requireNonNegative('quantileLoss', { kappa })
  return tidy(() => {
    const error = tdTarget(step, nextQuantiles).expandDims(-2).sub(quantiles.expandDims(-1))
    const tilt = stopGradient(fractions.expandDims(-1).sub(error.less(0).toFloat()).abs())
    const losses = tilt.mul(kappa === 0 ? error.abs() : huber(error, kappa).div(kappa))
    return (nextProbs ? losses.mul(stopGradient(nextProbs).expandDims(-2)).sum(-1) : losses.mean(-1)).sum(-1)
  })
}

export type FractionStep = {
  /** `[B, N + 1]`, rising from 0 to 1. Only these get a gradient. */
  readonly fractions: Tensor
  /** `[B, N - 1]`: the quantiles at the inner fractions. */
  readonly atFractions: Tensor
  /** `[B, N]`: the quantiles half way between neighbouring fractions. */
  readonly atMidpoints: Tensor
}

/**
 * FQF's loss for the fractions (Yang et al., 2019). Its gradient is that of the Wasserstein distance from the quantile
 * function to its staircase: `2 * atFractions[i] - atMidpoints[i] - atMidpoints[i + 1]` at inner fraction `i`.
 */
export const fractionLoss = (step: FractionStep): Tensor => {
  const { fractions, atFractions, atMidpoints } = recordOf('fractionLoss', { step })
  const batch = batchShape('fractionLoss', atFractions, ['N - 1'], ['atFractions'])
  const inner = atFractions.shape[batch.length]
  requireShape('fractionLoss', atMidpoints, [...batch, inner + 1], ['atMidpoints'])
  requireShape('fractionLoss', fractions, [...batch, inner + 2], ['fractions'])
  return tidy(() => {
    const slope = atFractions
      .mul(2)
      .sub(columns(atMidpoints, 0, inner))
      .sub(columns(atMidpoints, 1, inner))
    return columns(fractions, 1, inner).mul(stopGradient(slope)).sum(-1)
  })
}
