import * as tf from '@tensorflow/tfjs'
import { jit } from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'

/** Every 8,191st float32 bit pattern (all signs and exponents, subnormals and NaN), and a fine grid near zero. */
const samples = () => {
  const patterns = Uint32Array.from({ length: Math.ceil(2 ** 32 / 8191) }, (_, i) => i * 8191)
  const grid = Array.from({ length: 200_001 }, (_, i) => (i - 100_000) / 917)
  const quadrants = Array.from({ length: 6000 }, (_, i) => (i * Math.PI) / 2)
  return Float32Array.from([...new Float32Array(patterns.buffer), ...grid, ...quadrants, -0, Infinity, -Infinity])
}
const xs = samples()

const ulpOf = (value: number) => 2 ** Math.max(-149, Math.floor(Math.log2(Math.abs(value))) - 23)

const largestError = (op: string, exact: (x: number) => number, unit = ulpOf) => {
  const got = tf.tidy(() => jit((x) => tf[op](x))(tf.tensor1d(xs)).dataSync())
  let largest = 0
  for (const [i, x] of xs.entries()) {
    const want = exact(x)
    if (Object.is(got[i], Math.fround(want)) && !Number.isFinite(got[i])) continue
    const error = Math.abs(got[i] - want) / unit(want)
    if (!(error <= largest)) largest = Number.isNaN(error) ? Infinity : error
  }
  return largest
}

// These bounds are the ones in docs/topics/compiler.md.
test.each([
  ['exp', Math.exp, 1.5],
  ['expm1', Math.expm1, 4],
  ['log', Math.log, 1.5],
  ['log1p', Math.log1p, 3],
  ['tanh', Math.tanh, 6],
  ['sigmoid', (x) => (x < 0 ? Math.exp(x) / (1 + Math.exp(x)) : 1 / (1 + Math.exp(-x))), 3],
  ['softplus', (x) => Math.max(x, 0) + Math.log1p(Math.exp(-Math.abs(x))), 4],
  ['sin', Math.sin, 3],
  ['cos', Math.cos, 3],
  ['tan', Math.tan, 0.5],
  ['atan', Math.atan, 0.5],
  ['sqrt', Math.sqrt, 0.5],
])('%s is within its stated error over the whole float range', (op, exact, ulps) => {
  expect(largestError(op, exact)).toBeLessThanOrEqual(ulps)
})

test('tanh stays within [-1, 1] and reaches both ends', () => {
  const got = jit((x) => x.tanh())(tf.tensor1d(xs)).dataSync()
  expect(got.some((y) => Math.abs(y) > 1)).toBe(false)
  expect(xs.some((x, i) => Math.abs(x) > 11 && got[i] !== Math.sign(x))).toBe(false)
})

test('erf matches its table to 1e-6', () => {
  const got = jit((x) => x.erf())(tf.tensor1d([0, 0.1, -0.5, 1, 2, 1e30])).arraySync()
  const table = [0, 0.112462916, -0.520499878, 0.842700793, 0.995322265, 1]
  table.forEach((want, i) => expect(Math.abs(got[i] - want)).toBeLessThan(1e-6))
})
