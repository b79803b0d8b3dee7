import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'

const dtypes = (tree) => T.map(tree, (x: tf.Tensor) => x.dtype)
const mixed = TT.fromArrays({ f: [1.5, -2], x: { i: Int32Array.of(7, -7), b: [true, false] } })

describe('arithmetic', () => {
  test('pairs by key, and broadcasts numbers, tensors and subtrees', () => {
    const t = TT.fromArrays({ a: [1, 2], x: { c: 3 } })
    expect(TT.toArrays(TT.add(t, TT.fromArrays({ x: { c: 10 }, a: [20, 30] })))).toEqual({ a: [21, 32], x: { c: 13 } })
    expect(TT.toArrays(TT.sub(10, t))).toEqual({ a: [9, 8], x: { c: 7 } })
    expect(TT.toArrays(TT.mul(t, { a: tf.scalar(2), x: -1 }))).toEqual({ a: [2, 4], x: { c: -3 } })
    expect(TT.toArrays(pipe(t, TT.sub(1), TT.div(t), TT.mul(6)))).toEqual({ a: [0, 3], x: { c: 4 } })
    expect(Object.isFrozen(TT.add(t, 1).x)).toBe(true)
  })

  test('a whole number keeps int32; a fraction and division give float32', () => {
    expect(dtypes(TT.add(mixed, 1))).toEqual({ f: 'float32', x: { i: 'int32', b: 'int32' } })
    expect(TT.toArrays(TT.add(mixed, mixed).x)).toEqual({ i: [14, -14], b: [2, 0] })
    expect(TT.toArrays(TT.mul(mixed, 0.5).x)).toEqual({ i: [3.5, -3.5], b: [0.5, 0] })
    expect(TT.toArrays(TT.div(mixed.x.i, 2))).toEqual([3.5, -3.5])
    expect(TT.toArrays(TT.pow(tf.tensor([2, 4], [2], 'int32'), -1))).toEqual([0.5, 0.25])
    expect(TT.add(mixed.x.i, 2 ** 31).dtype).toBe('float32')
    for (const same of [
      TT.round(mixed),
      TT.maximum(mixed, 0),
      TT.clamp(mixed, 0, Infinity),
      TT.minimum(mixed, mixed),
    ]) {
      expect(dtypes(same)).toEqual(dtypes(mixed))
    }
  })

  test('int32 stays exact beyond the 24 bits of a float', () => {
    const big = tf.scalar(-(2 ** 30) - 1, 'int32')
    expect(TT.toArrays({ abs: TT.abs(big), next: TT.add(big, 2), floor: TT.floor(big), max: TT.max({ big }) })).toEqual(
      {
        abs: 2 ** 30 + 1,
        next: -(2 ** 30) + 1,
        floor: -(2 ** 30) - 1,
        max: -(2 ** 30) - 1,
      },
    )
  })

  test('floorDiv rounds down, and mod takes the sign of the divisor', () => {
    const { f, x } = TT.floorDiv(mixed, 2)
    expect([f.dtype, x.i.dtype, TT.toArrays(f), TT.toArrays(x.i)]).toEqual(['float32', 'int32', [0, -1], [3, -4]])
    expect(TT.toArrays(TT.mod(mixed.x.i, 3))).toEqual([1, 2])
    expect(TT.toArrays(TT.mod(mixed.x.i, -3))).toEqual([-2, -1])
  })

  const sigmoid = (x) => 1 / (1 + Math.exp(-x))
  const { abs, sign, floor, ceil, sqrt, exp, log, log2, log10 } = Math
  test.each(
    Object.entries({
      abs,
      sign,
      floor,
      ceil,
      sqrt,
      exp,
      log,
      log2,
      log10,
      sigmoid,
      neg: (x) => -x,
      exp2: (x) => 2 ** x,
    }),
  )('%s agrees with Math', (name, reference) => {
    const data = { f: [-2.25, 0, 0.75, 8], i: Int32Array.of(-3, 0, 1, 10) }
    const result = TT[name](TT.fromArrays(data))
    for (const leaf of ['f', 'i']) expectClose(result[leaf], Array.from<number, number>(data[leaf], reference))
  })

  test('round takes a half to the even neighbour; clamp and cast take trees', () => {
    expect(TT.toArrays(TT.round(tf.tensor([0.5, 1.5, 2.5, -1.6])))).toEqual([0, 2, 2, -2])
    expect(TT.toArrays(TT.clamp(mixed, { f: -1, x: 0 }, 1))).toEqual({ f: [1, -1], x: { i: [1, 0], b: [true, false] } })
    expect(TT.toArrays(TT.cast(mixed, { f: 'int32', x: 'bool' }))).toEqual({
      f: [1, -2],
      x: { i: [true, true], b: [true, false] },
    })
    expect(() => TT.clamp(mixed, 1, 0)).toThrow('1 is above 0')
  })
})

describe('comparison', () => {
  test.each([
    ['equal', [false, true, false]],
    ['notEqual', [true, false, true]],
    ['less', [true, false, false]],
    ['lessEqual', [true, true, false]],
    ['greater', [false, false, true]],
    ['greaterEqual', [false, true, true]],
    ['logicalAnd', [false, true, true]],
    ['logicalOr', [true, true, true]],
  ])('%s', (name, want) => expect(TT.toArrays(TT[name]({ a: tf.tensor([0, 2, 3]) }, 2))).toEqual({ a: want }))

  test('special values', () => {
    const x = tf.tensor([0, Infinity, NaN])
    expect([TT.isFinite, TT.isInf, TT.isNaN].map((is) => TT.toArrays(is(x)))).toEqual([
      [true, false, false],
      [false, true, false],
      [false, false, true],
    ])
    expect(TT.toArrays(TT.logicalNot(x))).toEqual([true, false, false])
    expect(TT.toArrays(TT.isClose(x, x))).toEqual([true, true, false])
    expect(TT.toArrays(TT.isClose(x, Infinity))).toEqual([false, true, false])
    expect(TT.toArrays(TT.isClose(tf.tensor([100.5, 102]), 100, { relative: 0.01 }))).toEqual([true, false])
  })

  test('equals looks at keys, dtypes, shapes and values', () => {
    const a = tf.tensor([1, NaN])
    expect(TT.equals({ a, e: {} }, { e: {}, a: a.clone() })).toBe(true)
    const others = [{ b: a }, { a, e: {} }, { a: a.reshape([1, 2]) }, { a: tf.tensor([2, NaN]) }, a]
    for (const other of others) expect(TT.equals({ a }, other)).toBe(false)
    expect(TT.equals(tf.scalar(1), tf.scalar(1, 'int32'))).toBe(false)
  })
})

describe('matMul', () => {
  const product = (a, b) => TT.toArrays(TT.matMul({ w: tf.tensor(a) }, { w: tf.tensor(b) })).w
  const matrix = [
    [1, 2],
    [3, 4],
  ]

  test('of vectors and matrices', () => {
    expect(product([1, 2], [3, 4])).toBe(11)
    expect(product(matrix, [1, 1])).toEqual([3, 7])
    expect(product([1, 1], matrix)).toEqual([4, 6])
    expect(product([[[1, 0]], [[0, 1]]], matrix)).toEqual([[[1, 2]], [[3, 4]]])
    expect(TT.toArrays(TT.matMul(tf.zeros([1, 0]), tf.zeros([0, 2])))).toEqual([[0, 0]])
  })

  test('broadcasts leading axes against each other', () => {
    const outer = TT.matMul(tf.tensor([1, 2], [2, 1, 1, 1]), tf.tensor([1, 10, 100], [1, 3, 1, 1]))
    expectClose(outer, tf.tensor([1, 10, 100, 2, 20, 200], [2, 3, 1, 1]))
  })

  test('refuses shapes that do not multiply', () =>
    expect(() => product(matrix, [1, 2, 3])).toThrow('matMul at w: shapes [2, 2] and [3] do not multiply'))
})

describe('lift', () => {
  const t = TT.fromArrays({
    a: [
      [1, 2],
      [3, 4],
    ],
    b: [[5, 6]],
  })

  test('passes plain arguments to every leaf, and pairs trees', () => {
    expect(TT.toArrays(TT.lift(tf.cumsum)(t, 1))).toEqual({
      a: [
        [1, 3],
        [3, 7],
      ],
      b: [[5, 11]],
    })
    expect(TT.toArrays(TT.lift(tf.reverse)(t, { a: 0, b: 1 }))).toEqual({
      a: [
        [3, 4],
        [1, 2],
      ],
      b: [[6, 5]],
    })
  })

  test('names the operation and the leaf that failed, and frees the leaves before it', () =>
    expectNoLeak(() => void expect(() => TT.lift(tf.reshape)(t, [4])).toThrow(/^reshape at b: /)))
})

describe('errors', () => {
  test('name the path and both shapes', () => {
    const run = () => TT.add({ x: { c: tf.zeros([2]) } }, { x: { c: tf.zeros([3]) } })
    expect(run).toThrow('add at x.c: shapes [2] and [3] do not broadcast')
    expect(run).toThrow(expect.objectContaining({ name: 'TensorError', path: ['x', 'c'] }))
    expect(run).toThrow(TT.TensorError)
    expect(run).toThrow(T.TreeError)
  })

  test('for other keys, and for leaves that are no tensors', () => {
    expect(() => TT.add(mixed, { f: 1 } as never)).toThrow(T.TreeError)
    expect(() => TT.add(mixed, undefined as never)).toThrow('got undefined')
    expect(() => TT.neg({ a: [1] })).toThrow('neg at a: expected a tensor, got an array')
    expect(() => TT.sum({ a: tf.scalar('text') })).toThrow(/^sum at a: .* got string\[\]/)
  })

  test('assertSameShape catches a silent broadcast', () => {
    const [value, reward] = [tf.zeros([3, 1]), tf.zeros([3])]
    expect(() => TT.assertSameShape('tdError', { value, reward })).toThrow(
      'tdError at value: shape [3, 1] does not match [3] at reward',
    )
    expect(() => TT.assertSameShape('tdError', { reward, again: reward, weight: undefined })).not.toThrow()
  })
})
