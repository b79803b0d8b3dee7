import * as tf from '@tensorflow/tfjs'
import { leaves, type Tree } from '../tree'
import { requireLists, requireNumberLists, requireNumbers } from '../tree/arguments'
import { assertCount, assertShape, axisLength, leadingShape, replaceAxis } from './axes'
import { showShape, sizeOf, TensorError, type Shape } from './check'
import type { PerLeaf } from './create'
import { asTensor, dual, mapLeaves, zipLeaves, type TreeOp } from './leafwise'
import { broadcastTo, fitTo, unlessEmpty, type Given, type Operand } from './operands'

/** `to` with its -1 worked out from the size of `from`, unless the sizes differ. */
const resolve = (from: Shape, to: Shape): Shape | undefined => {
  const inferred = sizeOf(from) / sizeOf(to.filter((size) => size !== -1))
  const shape = to.map((size, axis) => (axis === to.indexOf(-1) ? inferred : size))
  return shape.every((size) => Number.isInteger(size) && size >= 0) && sizeOf(shape) === sizeOf(from)
    ? shape
    : undefined
}

/**
 * Replaces the first `rank` axes of every leaf with `shape`, in which one size may be -1.
 * `reshape(rollout, [-1], 2)` turns `[T, B, ...]` into `[T * B, ...]`, and `reshape(rows, [T, B])` turns it back.
 * The other axes stay, so `reshape(matrix, [-1])` changes nothing. `perLeaf.reshape` replaces a leaf's whole shape.
 */
export const reshape: TreeOp<[shape: Shape, rank?: number]> = dual(
  2,
  <T>(tree: T, shape: Shape, rank: number = 1) => {
    const from = leadingShape('reshape', tree, rank)
    const to = from ? resolve(from, shape) : shape
    if (to) return mapLeaves('reshape', tree, (x) => tf.reshape(x, [...to, ...x.shape.slice(rank)]))
    const problem = `the leading axes ${showShape(from!)} cannot become ${showShape(shape)}`
    throw new TensorError('reshape', [], `${problem}; perLeaf.reshape replaces whole shapes`)
  },
  {
    check: (shape, rank = 1) => {
      requireNumberLists('reshape', { shape })
      requireNumbers('reshape', { rank })
    },
  },
)

/** Gives each leaf a whole new shape, in which one size may be -1: one shape for all, or a tree of shapes. */
export const reshapeLeaves: {
  <T>(tree: T, shape: Given<PerLeaf<T, Shape>>): T
  (shape: Tree<Shape>): <T>(tree: T) => T
} = dual(
  2,
  (tree: unknown, shapes: unknown) =>
    zipLeaves('perLeaf.reshape', [tree, shapes], ([leaf, shape]) => {
      const x = asTensor(leaf)
      const to = resolve(x.shape, shape as Shape)
      if (to) return tf.reshape(x, [...to])
      throw new Error(`shape ${showShape(x.shape)} cannot become ${showShape(shape as Shape)}`)
    }),
  { check: (shapes) => leaves(shapes).forEach((shape) => requireNumberLists('perLeaf.reshape', { shape })) },
)

/** Drops a batch axis of length 1. */
export const squeeze: TreeOp<[axis?: number]> = dual(1, <T>(tree: T, axis: number = 0) => {
  const length = axisLength('squeeze', tree, axis) ?? 1
  if (length !== 1) throw new TensorError('squeeze', [], `axis ${axis} has length ${length}, not 1`)
  return mapLeaves('squeeze', tree, (x) => tf.reshape(x, replaceAxis(x.shape, axis)))
})

/** Inserts a batch axis of length 1: `unsqueeze(obs)` is a batch of one. */
export const unsqueeze: TreeOp<[axis?: number]> = dual(1, <T>(tree: T, axis: number = 0) => {
  assertCount('unsqueeze', 'the axis', axis)
  leadingShape('unsqueeze', tree, axis)
  return mapLeaves('unsqueeze', tree, (x) => tf.reshape(x, [...x.shape.slice(0, axis), 1, ...x.shape.slice(axis)]))
})

/** Repeats every leaf along new leading axes: `expand(state, [B])` turns `[...]` into `[B, ...]`. */
export const expand: TreeOp<[shape: Shape]> = dual(
  2,
  <T>(tree: T, shape: Shape) =>
    mapLeaves('expand', tree, (x) => {
      assertShape(shape)
      return broadcastTo(x, [...shape, ...x.shape])
    }),
  { check: (shape) => requireNumberLists('expand', { shape }) },
)

/** Reorders the leading axes. By default it swaps the first two: `[T, B, ...]` becomes `[B, T, ...]`. */
export const transpose: TreeOp<[order?: readonly number[]]> = dual(
  1,
  <T>(tree: T, order: readonly number[] = [1, 0]) => {
    if (!order.every((_, axis) => order.includes(axis))) {
      throw new TensorError('transpose', [], `${showShape(order)} is not an order of the first ${order.length} axes`)
    }
    leadingShape('transpose', tree, order.length)
    return mapLeaves('transpose', tree, (x) => {
      const axes = x.shape.map((_, axis) => order[axis] ?? axis)
      return unlessEmpty(
        axes.map((axis) => x.shape[axis]),
        x.dtype,
        () => tf.transpose(x, axes),
      )
    })
  },
  { check: (order = []) => requireNumberLists('transpose', { order }) },
)

/** For each leading axis, how much to add before and after it. */
export type Padding = readonly (readonly [before: number, after: number])[]

/** Pads the leading axes with `value`, or with a tree of values. Dtypes do not change, so each must hold its value. */
export const pad: {
  (padding: Padding, value?: number | boolean): <T>(tree: T) => T
  <T>(tree: T, padding: Padding, value?: Given<Operand<T>>): T
} = dual(
  2,
  (tree: unknown, padding: Padding, value: unknown = 0) => {
    if (!padding.every((pair) => pair?.length === 2))
      throw new TensorError('pad', [], 'needs a [before, after] pair for each axis')
    for (const amount of padding.flat()) assertCount('pad', 'an amount', amount)
    leadingShape('pad', tree, padding.length)
    return zipLeaves('pad', [tree, value], ([leaf, fill]) =>
      padding.reduce((x, amounts, axis) => {
        const [before, after] = amounts.map((amount) =>
          broadcastTo(fitTo(fill, x.dtype), replaceAxis(x.shape, axis, amount)),
        )
        const parts = [before, x, after].filter(({ size }) => size > 0)
        const shape = replaceAxis(x.shape, axis, amounts[0] + x.shape[axis] + amounts[1])
        return unlessEmpty(shape, x.dtype, () => tf.concat(parts, axis))
      }, asTensor(leaf).clone()),
    )
  },
  { check: (padding) => requireLists('pad', { padding }) },
)
