import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { maskLogits } from '../../../nn/distributions/categorical'
import { setting } from '../../core/setting'

export const conservativeSettings = {
  conservativeWeight: setting.nonNegative(1, 'Coefficient (alpha) of the CQL penalty on out-of-distribution actions.'),
}

/**
 * `logSumExp(q) - taken`, the penalty of CQL(H) (Kumar et al., 2020). `q` is `[B, A]`, and `taken` the `[B]` values of
 * the data's actions. It is least where `softmax(q)` is the data's own policy. Only actions that `mask` allows count.
 */
export const conservativeGap = (q: Tensor, taken: Tensor, mask?: Tensor): Tensor =>
  tf.tidy(() => (mask ? maskLogits(q, mask) : q).logSumExp(1).sub(taken))
