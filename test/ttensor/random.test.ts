import * as tf from '@tensorflow/tfjs'
import { jit, random, vmap } from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { threefry } from '../../src/compile/graph/threefry'
import { expectNoLeak } from '../support/tensors'

const key = random.key(2024)
const N = 100_000
const valuesOf = (tensor: tf.Tensor) => Array.from(tensor.dataSync())
const mean = (values: number[]) => values.reduce((a, b) => a + b) / values.length

/** Pearson's statistic, in standard deviations from its expectation. */
const chiSquared = (draws: number[], probabilities: number[]) => {
  const counts = probabilities.map(() => 0)
  for (const draw of draws) counts[draw]++
  const statistic = counts.reduce(
    (sum, count, i) => sum + (count - draws.length * probabilities[i]) ** 2 / (draws.length * probabilities[i]),
    0,
  )
  return Math.abs(statistic - (counts.length - 1)) / Math.sqrt(2 * (counts.length - 1))
}
const even = (count: number) => Array<number>(count).fill(1 / count)

test("Threefry-2x32-20 gives Random123's known answers", () => {
  expect(threefry(0, 0, 0, 0)).toBe(0x6b200159 ^ 0x99ba4efe)
  expect(threefry(-1, -1, -1, -1)).toBe(0x1cb996fc ^ 0xbb002be7)
  expect(threefry(0x13198a2e, 0x03707344, 0x243f6a88, 0x85a308d3 | 0)).toBe(0xc4923a9c ^ 0x483df7a0)
})

test('the compiled bits are that cipher of the key and the position', () => {
  expect(valuesOf(random.bits(random.key(2 ** 32 + 5), [7]))).toEqual(
    [0, 1, 2, 3, 4, 5, 6].map((i) => threefry(1, 5, 0, i)),
  )
})

test('draws are the same to the bit eagerly, under jit and from a constant key', () => {
  const draw = (from) => [
    random.uniform(from, [9], -2, 5),
    random.normal(random.fold(from, 3), [9]),
    random.categorical(random.split(from)[1], tf.zeros([9, 4])),
    random.permutation(from, 9),
  ]
  for (const drawn of [jit(draw)(key), jit(() => draw(random.key(2024)))()]) {
    expect(drawn.map(valuesOf)).toEqual(draw(key).map(valuesOf))
  }
  expectNoLeak(() => random.split(key, 3))
})

describe('statistics', () => {
  test('every bit is fair', () => {
    const words = valuesOf(random.bits(key, [N]))
    for (let bit = 0; bit < 32; bit++)
      expect(Math.abs(mean(words.map((word) => (word >> bit) & 1)) - 0.5)).toBeLessThan(2 / Math.sqrt(N))
  })

  test('uniform is even, also in pairs, and never 0 or 1', () => {
    const u = valuesOf(random.uniform(key, [N]))
    expect(u.every((value) => value > 0 && value < 1)).toBe(true)
    expect(
      chiSquared(
        u.map((value) => Math.floor(100 * value)),
        even(100),
      ),
    ).toBeLessThan(4)
    expect(
      chiSquared(
        u.slice(1).map((value, i) => 10 * Math.floor(10 * value) + Math.floor(10 * u[i])),
        even(100),
      ),
    ).toBeLessThan(4)
  })

  test('normal has the moments 0, 1, 0 and 3', () => {
    const z = valuesOf(random.normal(key, [N]))
    for (const [power, moment, variance] of [
      [1, 0, 1],
      [2, 1, 2],
      [3, 0, 15],
      [4, 3, 96],
    ]) {
      expect(Math.abs(mean(z.map((value) => value ** power)) - moment)).toBeLessThan(4 * Math.sqrt(variance / N))
    }
  })

  test('integers, choices and coin flips follow their probabilities', () => {
    expect(
      chiSquared(
        valuesOf(random.integer(key, [N], -3, 8)).map((n) => n + 3),
        even(11),
      ),
    ).toBeLessThan(4)
    const logits = tf.log([0.1, 0.6, 0.3, 0]).broadcastTo([N, 4])
    expect(chiSquared(valuesOf(random.categorical(key, logits)), [0.1, 0.6, 0.3])).toBeLessThan(4)
    expect(chiSquared(valuesOf(random.bernoulli(key, [N], 0.2)), [0.8, 0.2])).toBeLessThan(4)
  })

  test('all orders of three are equally likely across split keys', () => {
    const orders = jit(vmap((row: tf.Tensor) => random.permutation(row, 3)))(
      random.keys(key, 6000),
    ).arraySync() as number[][]
    const names = ['012', '021', '102', '120', '201', '210']
    expect(
      chiSquared(
        orders.map((order) => names.indexOf(order.join(''))),
        even(6),
      ),
    ).toBeLessThan(4)
  })

  test('neighbouring seeds, splits and folds are uncorrelated', () => {
    const related = [key, random.key(2025), ...random.split(key), random.fold(key, 0), random.fold(key, 1)]
    const draws = tf.stack(related.map((one) => random.normal(one, [N / 10])))
    const correlations = draws
      .matMul(draws, false, true)
      .div(N / 10)
      .mul(tf.eye(6).neg().add(1))
    expect(correlations.abs().max().arraySync()).toBeLessThan(4 / Math.sqrt(N / 10))
  })
})

test('bad keys, seeds, shapes and ranges are named', () => {
  expect(() => random.normal(tf.zeros([2]), [1])).toThrow(/int32\[2\].*got float32\[2\]/)
  expect(() => random.key(0.5)).toThrow(/whole number/)
  expect(() => random.uniform(key, [-1])).toThrow(/\[-1\]/)
  expect(() => random.integer(key, [1], 3, 3)).toThrow(/\[3, 3\)/)
})

test('a large draw has the same bits in any shape', () => {
  const [flat, deep] = [[1_200_000], [3, 400, 1000]].map((shape) => random.bits(random.key(5), shape).dataSync())
  expect(Buffer.from(deep.buffer).equals(Buffer.from(flat.buffer))).toBe(true)
})
