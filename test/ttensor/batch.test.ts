import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectNoLeak } from '../support/tensors'

const batch = TT.fromArrays({
  obs: [
    [0, 1],
    [10, 11],
    [20, 21],
  ],
  x: { id: Int32Array.of(0, 1, 2), done: [false, true, false] },
})
const ids = (tree: typeof batch) => TT.toArrays(tree.x.id)
const rollout = TT.fromArrays({
  id: [
    [0, 1, 2],
    [3, 4, 5],
  ],
  obs: [
    [[0], [1], [2]],
    [[3], [4], [5]],
  ],
})
const done = batch.x.done

test('batchShape finds the shared leading axes', () => {
  expect([TT.batchShape(batch), TT.batchShape(rollout), TT.batchShape(rollout, 1), TT.batchShape({})]).toEqual([
    [3],
    [2, 3],
    [2],
    [],
  ])
  expect(() => TT.batchShape(batch, 2)).toThrow('batchShape at x.done: shape [3] has no axis 1')
})

test('stack and concat', () => {
  expect(TT.toArrays(TT.stack([batch, batch]).x)).toEqual({
    id: [
      [0, 1, 2],
      [0, 1, 2],
    ],
    done: [
      [false, true, false],
      [false, true, false],
    ],
  })
  expect(ids(TT.stack([batch, batch], 1))).toEqual([
    [0, 0],
    [1, 1],
    [2, 2],
  ])
  expect(ids(TT.concat([batch, TT.slice(batch, 0, 0), TT.slice(batch, 2)]))).toEqual([0, 1, 2, 2])
  expect(TT.toArrays(TT.concat([rollout, TT.slice(rollout, 0, 1, 1)], 1).id)).toEqual([
    [0, 1, 2, 0],
    [3, 4, 5, 3],
  ])
})

test('unstack, split, chunk and slice', () => {
  expect(TT.toArrays(TT.unstack(batch)[1])).toEqual({ obs: [10, 11], x: { id: 1, done: true } })
  expect(TT.toArrays(TT.unstack(rollout, 1)[2])).toEqual({ id: [2, 5], obs: [[2], [5]] })
  expect(TT.split(batch, 2).map(ids)).toEqual([[0, 1], [2]])
  expect(TT.split(batch, [1, 0, 2]).map(ids)).toEqual([[0], [], [1, 2]])
  expect(TT.chunk(batch, 2).map(ids)).toEqual([[0, 1], [2]])
  expect(TT.chunk(batch, 4).map(ids)).toEqual([[0], [1], [2], []])
  expect([TT.slice(batch, 1), TT.slice(batch, -2, -1), TT.slice(batch, 2, 1), TT.slice(batch, -9, 9)].map(ids)).toEqual(
    [[1, 2], [1], [], [0, 1, 2]],
  )
})

test('gather and scatter', () => {
  expect(TT.toArrays(TT.gather(batch, -1))).toEqual({ obs: [20, 21], x: { id: 2, done: false } })
  expect(TT.toArrays(TT.gather(batch, tf.tensor([[2], [0]], [2, 1], 'int32')).obs)).toEqual([[[20, 21]], [[0, 1]]])
  expect(TT.toArrays(TT.gather(rollout, [2, 0], 1).id)).toEqual([
    [2, 0],
    [5, 3],
  ])
  expect(TT.toArrays(TT.scatter(batch, [2, 0], TT.gather(batch, [1, 2])))).toEqual({
    obs: [
      [20, 21],
      [10, 11],
      [10, 11],
    ],
    x: { id: [2, 1, 1], done: [false, true, true] },
  })
  expect(ids(TT.scatter(batch, [0, 0], TT.gather(batch, [1, 2])))).toEqual([2, 1, 2])
  expect(TT.toArrays(pipe(batch, TT.scatter(1, 0)))).toEqual({
    obs: [
      [0, 1],
      [0, 0],
      [20, 21],
    ],
    x: { id: [0, 0, 2], done: [false, false, false] },
  })
  expect(ids(batch)).toEqual([0, 1, 2])
})

test('where picks whole rows, and keeps dtypes', () => {
  expect(TT.toArrays(TT.where(done, 0, batch))).toEqual({
    obs: [
      [0, 1],
      [0, 0],
      [20, 21],
    ],
    x: { id: [0, 0, 2], done: [false, false, false] },
  })
  expect(TT.where(done, batch, -1).x.id.dtype).toBe('int32')
  // With a square leaf, broadcasting from the last axis would pick columns.
  expect(TT.toArrays(TT.where(tf.tensor([true, false]), tf.ones([2, 2]), 0))).toEqual([
    [1, 1],
    [0, 0],
  ])
  expect(TT.toArrays(TT.where(done, 5, 7))).toEqual([7, 5, 7])
})

test('booleanMask with one mask, or one for each leaf', () => {
  expect(TT.toArrays(TT.booleanMask(batch, done))).toEqual({ obs: [[10, 11]], x: { id: [1], done: [true] } })
  expect(TT.toArrays(TT.booleanMask(rollout, TT.greater(rollout.id, 3)))).toEqual({ id: [4, 5], obs: [[4], [5]] })
  expect(TT.toArrays(TT.booleanMask(rollout, TT.less(rollout, 2)))).toEqual({ id: [0, 1], obs: [0, 1] })
  expect(TT.booleanMask(batch, TT.zerosLike(done)).obs.shape).toEqual([0, 2])
})

test('the leading axes change shape', () => {
  expect(TT.toArrays(TT.reshape(rollout, [-1], 2))).toEqual({
    id: [0, 1, 2, 3, 4, 5],
    obs: [[0], [1], [2], [3], [4], [5]],
  })
  expect(TT.toArrays(TT.transpose(rollout).obs)).toEqual([
    [[0], [3]],
    [[1], [4]],
    [[2], [5]],
  ])
  expect(TT.unsqueeze(batch, 1).obs.shape).toEqual([3, 1, 2])
  expect(TT.equals(pipe(batch, TT.unsqueeze(), TT.squeeze()), batch)).toBe(true)
  expect(ids(TT.expand(batch, [2]))).toEqual([
    [0, 1, 2],
    [0, 1, 2],
  ])
})

test('pad', () => {
  expect(TT.toArrays(TT.pad(batch, [[0, 1]], { obs: 0, x: { id: -1, done: true } }))).toEqual({
    obs: [
      [0, 1],
      [10, 11],
      [20, 21],
      [0, 0],
    ],
    x: { id: [0, 1, 2, -1], done: [false, true, false, true] },
  })
  expect(
    TT.toArrays(
      TT.pad(
        rollout,
        [
          [1, 0],
          [0, 1],
        ],
        9,
      ).id,
    ),
  ).toEqual([
    [9, 9, 9, 9],
    [0, 1, 2, 9],
    [3, 4, 5, 9],
  ])
})

test('shuffle moves all leaves alike, and minibatches groups the rows', () => {
  const rows = { id: tf.range(0, 50), double: tf.range(0, 100, 2) }
  const shuffled = TT.shuffle(rows, TT.random.key(0))
  expect(TT.equals(shuffled, rows)).toBe(false)
  expect(TT.equals(TT.mul(shuffled.id, 2), shuffled.double)).toBe(true)
  expect([...shuffled.id.dataSync()].sort((a, b) => a - b)).toEqual(rows.id.arraySync())
  expect(ids(TT.minibatches(batch, 1))).toEqual([[0], [1], [2]])
  expect(ids(TT.minibatches(batch, 2, { dropRemainder: true }))).toEqual([[0, 1]])
})

test('toVector goes in key order', () =>
  expect(TT.toArrays(TT.toVector(batch))).toEqual([0, 1, 10, 11, 20, 21, 0, 1, 0, 0, 1, 2]))

describe('a batch whose leaves disagree is refused by', () => {
  const ragged = TT.zeros({ a: [2, 5], x: { b: [3] } })
  const key = TT.random.key(0)
  const calls = {
    unstack: [],
    split: [1],
    chunk: [2],
    slice: [1],
    gather: [0],
    scatter: [0, 0],
    reshape: [[-1]],
    squeeze: [],
    pad: [[[1, 1]]],
    shuffle: [key],
    minibatches: [1],
  }
  test.each(Object.entries(calls))('%s', (name, args) =>
    expect(() => TT[name](ragged, ...args)).toThrow(
      `${name} at x.b: shape [3] does not match [2, 5] at a in its leading axes`,
    ),
  )
})

const [short, floatIds, pair] = [TT.slice(batch, 1), TT.cast(batch, 'float32'), tf.tensor([true, false])]
test.each<[() => unknown, string]>([
  [() => TT.stack([]), 'stack: needs a list of at least one tree'],
  [() => TT.stack([batch, batch, short]), 'stack at obs: tree 2 has float32[2, 2], but tree 0 has float32[3, 2]'],
  [() => TT.stack([batch, floatIds]), 'stack at x.done: tree 1 has float32[3], but tree 0 has bool[3]'],
  [
    () => TT.stack<unknown>([batch, { ...batch, x: { done } }]),
    'stack at x: tree 1 has the keys {done}, but tree 0 has the keys {done, id}',
  ],
  [
    () => TT.stack<unknown>([batch, { ...batch, obs: {} }]),
    'stack at obs: tree 1 has the keys {}, but tree 0 has float32[3, 2]',
  ],
  [() => TT.stack([batch], 2), 'stack at x.done: shape [3] has no place for a new axis 2'],
  [
    () => TT.concat([batch, { ...batch, obs: batch.x.id }]),
    'concat at obs: tree 1 has int32[3], but tree 0 has float32[3, 2]',
  ],
  [() => TT.concat([batch], -1), 'concat: the axis must be a whole number of at least 0, got -1'],
  [() => TT.unstack({}), 'unstack: a tree without tensors has no batch axis'],
  [() => TT.split(batch, [1, 1]), 'split: the lengths [1, 1] do not add up to the 3 of axis 0'],
  [() => TT.split(batch, 0), 'split: the length must be a whole number of at least 1, got 0'],
  [() => TT.slice(batch, 0.5), 'slice: bounds must be whole numbers, got 0.5'],
  [() => TT.gather(batch, [3]), 'gather: an index must be a whole number from -3 to 2, got 3'],
  [() => TT.gather(batch, floatIds.x.id), 'gather: indices must be int32, got float32[3]'],
  [() => TT.scatter(batch, [0], batch), 'scatter at obs: shape [3, 2] does not broadcast to [1, 2]'],
  [() => TT.scatter(batch, [0, 1, 2], floatIds), 'scatter at x.done: float32[3] does not fit in bool'],
  [() => TT.where(pair, batch, 0), "where at obs: shape [3, 2] does not start with the condition's [2]"],
  [() => TT.booleanMask(batch, batch.x.id), 'the condition must be bool, got int32[3]'],
  [() => TT.reshape(batch, [2, -1]), 'reshape: the leading axes [3] cannot become [2, -1]'],
  [() => TT.squeeze(batch), 'squeeze: axis 0 has length 3, not 1'],
  [() => TT.transpose(rollout, [1, 1]), 'transpose: [1, 1] is not an order of the first 2 axes'],
  [() => TT.pad(batch, [[0, 1]], -1), 'pad at x.done: -1 does not fit in bool'],
  [() => TT.minibatches(batch, 2), 'minibatches: 3 rows do not divide into batches of 2'],
  [() => TT.fromVector(done, batch), 'fromVector: the tree needs a vector of shape [12], got bool[3]'],
])('bad input %# is named, and leaks nothing', (run, message) => expectNoLeak(() => void expect(run).toThrow(message)))
