import * as tf from '@tensorflow/tfjs'
import { flatten, unflatten } from '../tree'
import { isNumber, requireNumberLists, requireNumbers, requireRecords } from '../tree/arguments'
import { requireKeys } from './arguments'
import { assertCount, axisLength, replaceAxis, requireLength } from './axes'
import { showShape, TensorError } from './check'
import { gather } from './indexing'
import { dual, mapLeaves, tidy, type TreeOp } from './leafwise'
import { unlessEmpty } from './operands'
import { permutation, type Key } from './random'
import { reshape } from './reshape'

/** An operation that cuts a tree into several, in both call styles. */
export interface Cutter<Args extends readonly unknown[]> {
  (...args: Args): <T>(tree: T) => T[]
  <T>(tree: T, ...args: Args): T[]
}

const sliceLeaf = (x: tf.Tensor, axis: number, start: number, length: number): tf.Tensor => {
  const shape = replaceAxis(x.shape, axis, length)
  const begin = shape.map((_, i) => (i === axis ? start : 0))
  return unlessEmpty(shape, x.dtype, () => tf.slice(x, begin, shape))
}

/** The rows from `start` up to `end`. As in `Array.prototype.slice`, negative bounds count from the end. */
export const slice: TreeOp<[start: number, end?: number, axis?: number]> = dual(
  2,
  <T>(tree: T, start: number, end?: number, axis: number = 0) => {
    const length = axisLength('slice', tree, axis) ?? 0
    const [from, to] = [start, end ?? length].map((bound) => {
      if (!Number.isInteger(bound)) throw new TensorError('slice', [], `bounds must be whole numbers, got ${bound}`)
      return bound < 0 ? Math.max(0, length + bound) : Math.min(length, bound)
    })
    return mapLeaves('slice', tree, (x) => sliceLeaf(x, axis, from, Math.max(0, to - from)))
  },
  { check: (start, end) => requireNumbers('slice', { start, end: end ?? 0 }) },
)

/** `count` trees, from a function that cuts one leaf into `count` pieces. */
const cut = <T>(tree: T, count: number, cutLeaf: (x: tf.Tensor) => tf.Tensor[]): T[] => {
  const { leaves, structure } = flatten<unknown>(tree)
  const pieces = tf.tidy(() => (leaves as tf.Tensor[]).map(cutLeaf))
  return Array.from(
    { length: count },
    (_, i) =>
      unflatten(
        structure,
        pieces.map((piece) => piece[i]),
      ) as T,
  )
}

const cutInto = <T>(tree: T, lengths: readonly number[], axis: number): T[] =>
  cut(tree, lengths.length, (x) => {
    let end = 0
    return lengths.map((length) => sliceLeaf(x, axis, (end += length) - length, length))
  })

/** The inverse of `stack`: one tree for each position along the axis. */
export const unstack: Cutter<[axis?: number]> = dual(1, <T>(tree: T, axis: number = 0) => {
  const length = requireLength('unstack', tree, axis)
  return cut(tree, length, (x) =>
    x.size > 0 ? tf.unstack(x, axis) : Array.from({ length }, () => tf.zeros(replaceAxis(x.shape, axis), x.dtype)),
  )
})

/** The inverse of `concat`: pieces of the listed lengths, or of one length, where the last may be shorter. */
export const split: Cutter<[lengths: number | readonly number[], axis?: number]> = dual(
  2,
  <T>(tree: T, lengths: number | readonly number[], axis: number = 0) => {
    const total = requireLength('split', tree, axis)
    if (typeof lengths === 'number') {
      assertCount('split', 'the length', lengths, 1)
      const count = Math.ceil(total / lengths)
      return cutInto(
        tree,
        Array.from({ length: count }, (_, i) => Math.min(lengths, total - i * lengths)),
        axis,
      )
    }
    for (const length of lengths) assertCount('split', 'a length', length)
    if (lengths.reduce((sum, length) => sum + length, 0) === total) return cutInto(tree, lengths, axis)
    throw new TensorError(
      'split',
      [],
      `the lengths ${showShape(lengths)} do not add up to the ${total} of axis ${axis}`,
    )
  },
  { check: (lengths) => requireNumberLists('split', { lengths: isNumber(lengths) ? [lengths] : lengths }) },
)

/** Exactly `count` pieces, whose lengths differ by at most one. */
export const chunk: Cutter<[count: number, axis?: number]> = dual(
  2,
  <T>(tree: T, count: number, axis: number = 0) => {
    assertCount('chunk', 'the count', count, 1)
    const total = requireLength('chunk', tree, axis)
    return cutInto(
      tree,
      Array.from({ length: count }, (_, i) => Math.floor((total + count - 1 - i) / count)),
      axis,
    )
  },
  { check: (count) => requireNumbers('chunk', { count }) },
)

/** Reorders the rows at random, all leaves alike. */
export const shuffle: {
  <T>(tree: T, key: Key): T
  (key: Key): <T>(tree: T) => T
} = dual(
  2,
  <T>(tree: T, key: Key) =>
    tidy(() => {
      const length = axisLength('shuffle', tree, 0)
      return gather(tree, length ? permutation(key, length) : [])
    }),
  { check: (key) => requireKeys('shuffle', { key }) },
)

/**
 * Groups the rows: `[N, ...]` becomes `[N / size, size, ...]`, ready for `scan` or `unstack`.
 * Rows that are left over are an error, unless `dropRemainder` is set.
 */
export const minibatches: TreeOp<[size: number, options?: { readonly dropRemainder?: boolean }]> = dual(
  2,
  <T>(tree: T, size: number, { dropRemainder = false } = {}) => {
    assertCount('minibatches', 'the size', size, 1)
    const total = axisLength('minibatches', tree, 0) ?? 0
    const count = Math.floor(total / size)
    if (count * size === total) return reshape(tree, [count, size])
    if (dropRemainder) return tidy(() => reshape(slice(tree, 0, count * size), [count, size]))
    const problem = `${total} rows do not divide into batches of ${size}; dropRemainder would leave out ${total % size}`
    throw new TensorError('minibatches', [], problem)
  },
  {
    check: (size, options = {}) => {
      requireNumbers('minibatches', { size })
      requireRecords('minibatches', { options })
    },
  },
)
