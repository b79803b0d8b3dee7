import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import * as TT from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'
import { expectClose } from '../support/tensors'
import { snapshot } from './operations'

const t = TT.fromArrays({
  a: [
    [2, 4],
    [4, 4],
  ],
  x: { b: Int32Array.of(5, 5, 7), c: 9, none: [] },
})

test('whole-tree reductions weigh every element alike', () => {
  const results = { sum: 40, mean: 5, std: 2, min: 2, max: 9, norm: Math.sqrt(232), all: 1, any: 1 }
  for (const [name, want] of Object.entries(results)) {
    expect(TT[name](t).shape).toEqual([])
    expectClose(TT[name](t), want, 1e-6, name)
  }
  expectClose(TT.dot(t, TT.add(t, 1)), 272)
  expect([TT.all, TT.any].map((reduce) => TT.toArrays(reduce(TT.greater(t, 8))))).toEqual([false, true])
  expect(TT.toArrays(TT.any(TT.greater(t, 9)))).toBe(false)
})

test('whole numbers stay whole', () => {
  const counts = TT.fromArrays({ i: Int32Array.of(2 ** 24, 1), b: [true, true] })
  expect(snapshot(TT.sum(counts))).toEqual(['int32', [], [2 ** 24 + 3]])
  expect(snapshot(TT.min(counts))).toEqual(['int32', [], [1]])
  expect(snapshot(TT.perLeaf.max(counts))).toEqual({ i: ['int32', [], [2 ** 24]], b: ['bool', [], [1]] })
})

test('std keeps its precision far from zero', () => expectClose(TT.std(TT.add(t, 1e5)), 2))

test('NaN is not hidden', () => {
  for (const name of ['sum', 'mean', 'std', 'min', 'max', 'norm']) {
    expectClose(TT[name]({ a: tf.tensor([1, NaN, 2]), b: tf.scalar(3) }), NaN, 0, name)
  }
})

test('a tree without elements', () => {
  for (const empty of [{}, { a: tf.zeros([0, 2]) }]) {
    expect([TT.sum, TT.norm, TT.mean, TT.all, TT.any].map((reduce) => TT.toArrays(reduce(empty)))).toEqual([
      0,
      0,
      NaN,
      true,
      false,
    ])
    expect(() => TT.max(empty)).toThrow('max: the tree has no element')
  }
})

test('reductions per leaf, over all axes or some', () => {
  const batch = TT.fromArrays({
    a: [
      [0, 4],
      [6, 4],
    ],
    b: [3, -4],
  })
  const over0 = {
    sum: { a: [6, 8], b: -1 },
    mean: { a: [3, 4], b: -0.5 },
    std: { a: [3, 0], b: 3.5 },
    min: { a: [0, 4], b: -4 },
    max: { a: [6, 4], b: 3 },
    norm: { a: [6, Math.fround(Math.sqrt(32))], b: 5 },
    all: { a: [false, true], b: true },
    any: { a: [true, true], b: true },
  }
  for (const [name, want] of Object.entries(over0)) expect(TT.toArrays(TT.perLeaf[name](batch, 0)), name).toEqual(want)
  expect(TT.toArrays(TT.perLeaf.sum(batch))).toEqual({ a: 14, b: -1 })
  expect(TT.toArrays(pipe(batch, TT.perLeaf.sum(-1, true)))).toEqual({ a: [[4], [10]], b: [-1] })
  expect(TT.equals(TT.perLeaf.sum(batch, []), batch)).toBe(true)
  expect(TT.toArrays(TT.perLeaf.dot(batch, batch))).toEqual({ a: 68, b: 25 })
  expect(TT.toArrays(TT.perLeaf.sum(tf.zeros([0, 2]), 0))).toEqual([0, 0])
  expect(() => TT.perLeaf.sum(batch, 1)).toThrow('perLeaf.sum at b: shape [2] has no axis 1')
  expect(() => TT.perLeaf.max(t)).toThrow('perLeaf.max at x.none: shape [0] has no element')
  expect(() => TT.dot(batch, { a: batch.b, b: batch.b })).toThrow('dot at a: shapes [2, 2] and [2] differ')
})
