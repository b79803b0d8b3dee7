import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { stopGradient } from '../ttensor'

export type Moments = { readonly mean: Tensor; readonly variance: Tensor }

/**
 * The moments of a mixture in which `samples`, `[..., ...mean.shape]`, have this `share`. It works with deviations,
 * because `E[x^2] - mean^2` loses every digit in float32 when the mean is large.
 */
export const blendMoments = ({ mean, variance }: Moments, samples: Tensor, share: Tensor): Moments => {
  const rows = stopGradient(samples).reshape([-1, ...mean.shape])
  const center = rows.mean(0)
  const [shift, rest] = [center.sub(mean), tf.sub(1, share)]
  const added = rows.sub(center).square().mean(0).add(shift.square().mul(rest))
  return { mean: mean.mul(rest).add(center.mul(share)), variance: variance.mul(rest).add(added.mul(share)) }
}
