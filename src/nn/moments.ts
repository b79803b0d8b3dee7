import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random, stopGradient } from '../ttensor'
import { tidy } from '../ttensor/leafwise'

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

/** The moments of `count` samples. `count` is a float32 scalar. */
export type RunningMoments = Moments & { readonly count: Tensor }

/** `x + change`, rounded up or down by the uniform `lot` so that the error is 0 on average. */
const addUnbiased = (x: Tensor, change: Tensor, lot: Tensor): Tensor => {
  const nearest = x.add(change)
  const lost = change.sub(nearest.sub(x))
  // 0.75 * 2^-23 * |x| rounds to one unit in the last place.
  const neighbour = nearest.add(lost.sign().mul(nearest.abs().mul(0.75 * 2 ** -23)))
  return tf.where(lot.mul(neighbour.sub(nearest).abs()).less(lost.abs()), neighbour, nearest)
}

/** Beyond this, a mean is an offset that float32 must be careful with. */
export const LARGE_MEAN = 100

/**
 * Takes in `[N, ...mean.shape]` samples. Once a batch moves the mean by only a few units in its last place, rounding to
 * nearest would drift or stall. From then on the increments are rounded stochastically, which needs no further state.
 */
export const accumulateMoments = (before: RunningMoments, samples: Tensor): RunningMoments =>
  tidy(() => {
    const { mean, variance } = before
    const [size, count] = [samples.shape[0], before.count.add(samples.shape[0])]
    const share = tf.div(size, count)
    const blended = blendMoments(before, samples, share)

    const deviations = stopGradient(samples)
      .reshape([-1, ...mean.shape])
      .sub(mean)
    const shift = deviations.mean(0)
    const spread = deviations
      .sub(shift)
      .square()
      .mean(0)
      .add(shift.square().mul(tf.sub(1, share)))
    // The count alone would stop changing after 2^24 batches, so the samples seed the lot too.
    const seeds = [
      count.div(size),
      shift
        .abs()
        .sum()
        .mul(2 ** 20),
    ].map((x) => x.mod(2 ** 24).toInt())
    const lot = random.uniform(tf.stack(seeds), [])

    const deviation = variance.sqrt()
    const isFine = share
      .mul(deviation)
      .less(
        mean
          .abs()
          .add(deviation)
          .mul(2 ** -18),
      )
      .logicalAnd(share.less(2 ** -10).logicalOr(mean.abs().greater(LARGE_MEAN)))
      .logicalAnd(before.count.greaterEqual(1))
    return {
      mean: tf.where(isFine, addUnbiased(mean, shift.mul(share), lot), blended.mean),
      variance: tf.where(isFine, addUnbiased(variance, spread.sub(variance).mul(share), lot), blended.variance),
      count: tf.where(count.less(2 ** 24), count, addUnbiased(before.count, tf.scalar(size), lot)),
    }
  })
