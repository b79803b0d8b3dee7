import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { type Key, random } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { batchShape, klParameters, requireShape, wrongShape } from '../checks'
import { guarded, tidied } from '../layer'
import type { Distribution } from './distribution'

const LOG_SQRT_2PI = Math.log(2 * Math.PI) / 2

export interface Gaussian extends Distribution {
  readonly mean: Tensor
  readonly std: Tensor
  /** `KL(this || other)`, `[...]`. */
  readonly kl: (other: Gaussian) => Tensor
}

/**
 * A diagonal Gaussian over `[..., D]`. `std` broadcasts to `mean`, so one `[D]` can serve a whole batch.
 * A sample is `mean + std * noise`, and carries gradients to both.
 */
export const gaussian = (mean: Tensor, std: Tensor): Gaussian => {
  requireTensors('gaussian', { mean, std })
  batchShape('gaussian mean', mean, ['D'])
  const fits = std.rank <= mean.rank && std.shape.every((size, i) => size === 1 || size === mean.shape.at(i - std.rank))
  if (!fits) throw wrongShape('gaussian std', std, mean.shape)
  const spread = (x: Tensor): Tensor => x.add(tf.zeros(mean.shape))
  return {
    mean,
    std,
    sample: tidied((key) => mean.add(std.mul(random.normal(key, mean.shape)))),
    mode: () => mean.clone(),
    logProb: guarded('gaussian', { x: requireTensors }, (x) => {
      batchShape('gaussian logProb', x, mean.shape.slice(-1))
      return x.sub(mean).div(std).square().mul(-0.5).sub(std.log().add(LOG_SQRT_2PI)).sum(-1)
    }),
    entropy: tidied(() => spread(std.log().add(LOG_SQRT_2PI + 0.5)).sum(-1)),
    kl: guarded('gaussian', klParameters('std'), (other) => {
      requireShape('gaussian kl', other.mean, mean.shape)
      const ratio = std.div(other.std)
      const distance = mean.sub(other.mean).div(other.std)
      return distance.square().add(ratio.square().sub(1)).mul(0.5).sub(ratio.log()).sum(-1)
    }),
  }
}

/** It has no `entropy`, for want of a closed form: estimate that as the mean of `-logProb` over samples. */
export interface TanhGaussian extends Omit<Distribution, 'entropy'> {
  /** Exact even where `tanh` rounds to 1, which `logProb(sample(key))` cannot be. */
  readonly sampleWithLogProb: (key: Key) => { readonly sample: Tensor; readonly logProb: Tensor }
}

/** Keeps `atanh` finite for an action that lies on the bound. */
const ALMOST_ONE = 1 - 1e-6

/** `tanh` of a diagonal Gaussian: actions `[..., D]` between -1 and 1, as in SAC (Haarnoja et al., 2018). */
export const tanhGaussian = (mean: Tensor, std: Tensor): TanhGaussian => {
  requireTensors('tanhGaussian', { mean, std })
  const base = gaussian(mean, std)
  // log(1 - tanh(u)^2) = 2 * (log 2 - u - softplus(-2u))
  const logSlope = (u: Tensor): Tensor => tf.sub(Math.LN2, u).sub(u.mul(-2).softplus()).mul(2)
  const logProbAt = (u: Tensor): Tensor => base.logProb(u).sub(logSlope(u).sum(-1))
  return {
    sample: tidied((key) => base.sample(key).tanh()),
    mode: () => mean.tanh(),
    logProb: guarded('tanhGaussian', { action: requireTensors }, (action) =>
      logProbAt(action.clipByValue(-ALMOST_ONE, ALMOST_ONE).atanh()),
    ),
    sampleWithLogProb: tidied((key) => {
      const u = base.sample(key)
      return { sample: u.tanh(), logProb: logProbAt(u) }
    }),
  }
}
