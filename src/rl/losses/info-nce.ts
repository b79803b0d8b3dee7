import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { batchShape, requirePositive } from '../../nn/checks'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'

/**
 * InfoNCE (van den Oord et al., 2018): the cross-entropy of telling each query's own key from the other `N - 1`.
 * Both are `[..., N, D]`, and both get gradients. Leading axes are separate contests, and the result is their mean.
 * Chance is `log(N)`. For cosine similarity, pass vectors of length 1.
 *
 *     score[i, j] = queries[i] . keys[j] / temperature
 *     loss = mean(logSumExp(score[i, :]) - score[i, i])
 */
export const infoNceLoss = (queries: Tensor, keys: Tensor, options: { readonly temperature?: number } = {}): Tensor => {
  requireTensors('infoNceLoss', { queries, keys })
  const { temperature = 1 } = recordOf('infoNceLoss', { options })
  assertSameShape('infoNceLoss', { queries, keys })
  batchShape('infoNceLoss', queries, ['N', 'D'])
  requirePositive('infoNceLoss', { temperature })
  return tidy(() => {
    const [from, to] = [queries.div(temperature), keys].map((x) => x.reshape([-1, ...x.shape.slice(-2)]))
    const scores = tf.matMul(from, to, false, true)
    const highest = stopGradient(scores).max(2)
    const logSumExp = scores.sub(highest.expandDims(2)).exp().sum(2).log().add(highest)
    return logSumExp.sub(from.mul(to).sum(2)).mean()
  })
}
