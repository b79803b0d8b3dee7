import * as tf from '@tensorflow/tfjs'
import { assertCount } from './axes'
import { sharedShape, showShape, sizeOf, TensorError, type Shape } from './check'
import { dual, mapTensors, type TreeOp } from './leafwise'

/** `to` with its -1 worked out from the size of `from`. */
const resolve = (from: Shape, to: Shape): Shape => {
  const inferred = sizeOf(from) / sizeOf(to.filter((size) => size !== -1))
  const shape = to.map((size, axis) => (axis === to.indexOf(-1) ? inferred : size))
  if (shape.every((size) => Number.isInteger(size) && size >= 0) && sizeOf(shape) === sizeOf(from)) return shape
  throw new TensorError('reshape', [], `the leading axes ${showShape(from)} cannot become ${showShape(to)}`)
}

/**
 * Replaces the first `rank` axes of every leaf with `shape`, in which one size may be -1.
 * `reshape(rollout, [-1], 2)` turns `[T, B, ...]` into `[T * B, ...]`, and `reshape(rows, [T, B])` turns it back.
 */
export const reshape: TreeOp<[shape: Shape, rank?: number]> = dual(2, <T>(tree: T, shape: Shape, rank: number = 1) => {
  assertCount('reshape', 'the number of leading axes', rank)
  const from = sharedShape('reshape', tree, rank)
  const to = from ? resolve(from, shape) : shape
  return mapTensors('reshape', tree, (x) => tf.reshape(x, [...to, ...x.shape.slice(rank)]))
})
