import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'

const x = tf.tensor1d([-1, 0.5, 2])
const modes = [
  ['eagerly', (fn) => fn],
  ['under jit', TT.jit],
] as const

describe.each(modes)('%s', (_, run) => {
  test('unused and integer leaves get zeros, and the tree keeps its shape', () => {
    const params = { used: { w: x }, unused: tf.ones([2]), count: tf.scalar(3, 'int32'), empty: {} }
    const grads = run(TT.grad((p: typeof params) => p.used.w.square().sum().mul(p.count)))(params)
    expect(TT.toArrays(grads)).toEqual({ used: { w: [-6, 3, 12] }, unused: [0, 0], count: 0, empty: {} })
  })

  test('valueAndGrad passes further arguments, and hands back aux', () => {
    const fn = TT.valueAndGrad((w: tf.Tensor, scale: number) => [w.mul(scale).sum(), { w }] as const)
    expect(TT.toArrays(run(fn)(x, 2))).toEqual({ value: 3, aux: { w: [-1, 0.5, 2] }, grads: [2, 2, 2] })
    expectNoLeak(() => run(fn)(x, 2))
  })

  test('one tensor used as two leaves, and closed over, is three things', () => {
    const grads = run(TT.grad(({ a, b }) => a.mul(b.square()).mul(x).sum()))({ a: x, b: x })
    expect(TT.toArrays(grads)).toEqual({ a: [-1, 0.125, 8], b: [-2, 0.25, 16] })
  })

  test('a comparison of the differentiated value', () => {
    expectClose(run(TT.grad((a: tf.Tensor) => tf.where(a.greater(0), a.square(), a.neg()).sum()))(x), [-1, 1, 4])
  })

  test('stopGradient cuts the tape, so that not even a NaN comes through', () => {
    const loss = (a: tf.Tensor) => a.mul(TT.stopGradient({ y: a.mul(0).sqrt().add(a) }).y).sum()
    expectClose(run(TT.grad(loss))(x), x)
  })

  test('the third derivative of tanh', () => {
    const derivative = (f) => TT.grad((a: tf.Tensor) => f(a).sum())
    const want = [-1, 0.5, 2].map(Math.tanh).map((t) => (1 - t * t) * (6 * t * t - 2))
    expectClose(run(derivative(derivative(derivative(tf.tanh))))(x), want)
  })

  test('through a scan: x^5 has the derivatives 5 x^4 and 20 x^3', () => {
    const first = TT.grad((a: tf.Tensor) => TT.scan((y) => [y.mul(a), null], a, 4)[0].sum())
    expectClose(run(first)(x), [5, 0.3125, 80])
    expectClose(run(TT.grad((a: tf.Tensor) => first(a).sum()))(x), [-20, 2.5, 160])
    expectClose(run(tf.grad((a) => TT.scan((y) => [y.mul(a), y.argMax()], a, 4)[0].sum()))(x), [5, 0.3125, 80])
  })

  test('a carry that the loss ignores cannot spoil the gradient', () => {
    const loss = (a: tf.Tensor) =>
      TT.scan(([y, z]) => [[y.mul(a), z.mul(a).mul(0).sqrt()], null], [a, a], 2)[0][0].sum()
    expectClose(run(TT.grad(loss))(x), [3, 0.75, 12])
  })

  test('per-example gradients', () => {
    const rows = tf.tensor2d([1, 2, 3, 4, 5, 6], [2, 3])
    const perExample = (w) => TT.vmap((row: tf.Tensor) => TT.grad((v: tf.Tensor) => v.mul(row).sum().square())(w))(rows)
    expectClose(run(perExample)(x), [12, 24, 36, 84, 105, 126])
  })

  test('a loss that is not one number is refused', () => {
    expectNoLeak(
      () => void expect(() => run(TT.grad((a: tf.Tensor) => a))(x)).toThrow(/one float32 number.*float32\[3\]/),
    )
  })
})

test('a kernel without a gradient is named', () => {
  expect(() => TT.grad((a: tf.Tensor) => tf.unique(a).values.sum())(x)).toThrow(/Unique has no gradient/)
})

test("TensorFlow.js's own gradient registry is left as it was", () => {
  const before = [tf.getGradient('Tile'), tf.getGradient('Einsum')]
  TT.grad((a: tf.Tensor) => a.sum())(x)
  expect([tf.getGradient('Tile'), tf.getGradient('Einsum')]).toEqual(before)
})
