import type { Tensor } from '@tensorflow/tfjs'
import { requirePositive } from '../../nn/checks'
import { assertSameShape, stopGradient } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'

/** `mean(weight * losses)`. It divides by the count, not by the sum of the weights, which get no gradient. */
export const weightedMean = (losses: Tensor, weight?: Tensor): Tensor => {
  requireTensors('weightedMean', { losses, ...(weight && { weight }) })
  assertSameShape('weightedMean', { losses, weight })
  return tidy(() => (weight ? losses.mul(stopGradient(weight.toFloat())) : losses).mean())
}

/** Half the square of each error up to `threshold`, and a straight line beyond (Huber, 1964). */
export const huber = (error: Tensor, threshold = 1): Tensor => {
  requireTensors('huber', { error })
  requirePositive('huber', { threshold })
  return tidy(() => {
    const slope = error.clipByValue(-threshold, threshold)
    return slope.mul(error.sub(slope.mul(0.5)))
  })
}
