import * as tf from '@tensorflow/tfjs'
import { box, discrete, environment, normalizeObservations } from 'tensorgrove/envs'
import { jit, random, scan } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { accumulateMoments } from '../../src/nn/moments'

/** The moments after `batches` of `size` samples from N(center, 1), on top of `count` from N(offset, 1). */
const after = ({ offset, center = offset, count, batches, size }) => {
  const step = (before, key) => [accumulateMoments(before, random.normal(key, [size]).add(center)), null]
  const start = () => ({ mean: tf.scalar(offset), variance: tf.scalar(1), count: tf.scalar(count) })
  const moments = jit((key) => scan(step, start(), random.keys(key, batches))[0])(random.key(0))
  return Object.fromEntries(Object.entries(moments).map(([name, x]) => [name, x.arraySync()]))
}

it.each([5000, -1e5])('keeps the moments of samples around %d', (offset) => {
  const { mean, variance } = after({ offset, count: 0, batches: 2e5, size: 8 })
  expect(Math.abs(mean - offset)).toBeLessThan(0.1)
  expect(Math.abs(variance - 1)).toBeLessThan(0.03)
})

it('follows a change after 10^8 samples, when no batch moves any moment by half a unit in the last place', () => {
  // A share p = 1/251 of the mixture lies 50 higher, which adds 50 p to the mean and 2500 p (1 - p) to the variance.
  const { mean, variance, count } = after({ offset: 5000, center: 5050, count: 1e8, batches: 2e5, size: 2 })
  expect(Math.abs(mean - 5000 - 50 / 251)).toBeLessThan(0.04)
  expect(Math.abs(variance - 1 - (2500 * 250) / 251 ** 2)).toBeLessThan(0.1)
  expect(Math.abs(count - 1.004e8)).toBeLessThan(1e4)
})

it("leaves no trace of the wrapper's prior in the variance of readings far from it", () => {
  const reset = () => ({ state: tf.zeros([2]), obs: tf.tensor([[99_999], [100_001]]) })
  const gauge = environment({ spec: { id: 'Gauge', observation: box([1]), action: discrete(2) }, reset, step: reset })
  const { mean, variance } = normalizeObservations()(gauge).reset(random.key(0), 2).state.lasting
  expect(mean.dataSync()[0]).toBeCloseTo(1e5, 1)
  expect(variance.dataSync()[0]).toBeCloseTo(1, 2)
})
