import * as tf from '@tensorflow/tfjs'
import { grad, jit } from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'
import { cases } from './support/cases'
import { between, ints, makeInputs, weighedSum } from './support/data'

const expectSameWhenCompiled = (fn, inputs, tolerance) =>
  expectNoLeak(() => {
    const [got, want] = [jit(fn), (...args) => tf.tidy(() => fn(...args))].map((run) => [run(...inputs)].flat())
    expect(got.length).toBe(want.length)
    got.forEach((tensor, i) => expectClose(tensor, want[i], tolerance, `output ${i}`))
    return [...got, ...want.filter((tensor) => !inputs.includes(tensor))]
  })

/** Compares `<gradient, direction>` with a central difference, for a direction in each float input. */
const expectFiniteDifferences = (loss, inputs) =>
  tf.tidy(() => {
    const grads = grad(loss)(inputs)
    for (const [i, input] of inputs.entries()) {
      if (input.dtype !== 'float32' || input.size === 0) continue
      const direction = between(-1, 1, ...input.shape)(i + 50)
      const at = (step) => loss(inputs.with(i, input.add(direction.mul(step)))).arraySync()
      const scale = 1 + grads[i].abs().sum().arraySync() + 0.02 * Math.abs(at(0))
      const slope = (at(0.004) - at(-0.004)) / 0.008
      expect(Math.abs(grads[i].mul(direction).sum().arraySync() - slope) / scale, `input ${i}`).toBeLessThan(2e-3)
    }
  })

describe.each(cases)('$name', ({ inputs: makers, fn, kind }) => {
  const inputs = makeInputs(makers)
  test('compiled equals eager', () => expectSameWhenCompiled(fn, inputs, 1e-5))
  if (kind === 'values') return

  // The sine makes the loss nonlinear, so that linear kernels have a second derivative to get right.
  const loss = (xs) => weighedSum([fn(...xs)].flat().map((y) => (y.dtype === 'float32' ? y.div(2).sin() : y)))
  const slope = (xs) => weighedSum(grad(loss)(xs))
  test('gradients agree', () => expectSameWhenCompiled((...xs) => grad(loss)(xs), inputs, 1e-4))
  test('second derivatives agree', () => expectSameWhenCompiled((...xs) => grad(slope)(xs), inputs, 1e-3))
  if (kind === 'smooth') {
    test('both match finite differences', () => [loss, slope].forEach((f) => expectFiniteDifferences(f, inputs)))
  }
})

// Sizes on both sides of every tile, group and part, in each order of the factors.
test.each([
  [1, 40, 84],
  [16, 16, 2],
  [33, 24, 3],
  [52, 20, 4],
  [18, 34, 7],
  [68, 48, 20],
  [20, 36, 24],
  [70, 50, 83],
])('a product of %i x %i x %i is exact on whole numbers', (m, k, n) => {
  const inputs = makeInputs([
    ints(-4, 5, m, k),
    ints(-4, 5, k, n),
    ints(-4, 5, n),
    ints(-4, 5, k, m),
    ints(-4, 5, n, k),
  ])
  const products = (a, b, bias, at, bt) => [
    tf.matMul(a, b).add(bias).relu(),
    tf.matMul(at, b, true).add(bias).greater(0),
    tf.matMul(a, bt, false, true),
    tf.matMul(at, bt, true, true),
  ]
  expectSameWhenCompiled(
    products,
    tf.tidy(() => inputs.map((input) => input.toFloat())),
    0,
  )
})
