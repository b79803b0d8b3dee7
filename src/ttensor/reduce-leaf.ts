import * as tf from '@tensorflow/tfjs'
import type { DataType, Tensor } from '@tensorflow/tfjs'
import { requireNumbers } from '../tree/arguments'
import { describe } from '../tree/describe'
import { sameShape, showShape, sizeOf } from './check'
import { dual, mapLeaves, type TreeOp } from './leafwise'
import { asDtype, promote, unlessEmpty } from './operands'

/** Axes of a leaf; negative ones count from its last. */
export type Axes = number | readonly number[]

/** Reduces `axes` (all, by default) of a tensor. */
export type Reducer = (x: Tensor, axes?: Axes, keepDims?: boolean) => Tensor

const resolveAxes = ({ shape, rank }: Tensor, axes: Axes | undefined): number[] => {
  const resolved = [axes ?? [...shape.keys()]].flat().map((axis) => {
    if (Number.isInteger(axis) && axis >= -rank && axis < rank) return (axis + rank) % rank
    throw new Error(`shape ${showShape(shape)} has no axis ${describe(axis)}`)
  })
  return [...new Set(resolved)].sort((a, b) => a - b)
}

/** `fn` keeps the dtype that `prepare` gives it. `empty` is its result over no elements, if it has one. */
const reducer =
  (prepare: (x: Tensor) => Tensor, fn: (x: Tensor, axes: number[]) => Tensor, empty?: number): Reducer =>
  (leaf, axes, keepDims = false) => {
    const x = prepare(leaf)
    const reduced = resolveAxes(x, axes)
    const shape = x.shape.flatMap((size, axis) => (!reduced.includes(axis) ? [size] : keepDims ? [1] : []))
    return unlessEmpty(shape, x.dtype, () => {
      if (x.size === 0 && empty === undefined) throw new Error(`shape ${showShape(x.shape)} has no element`)
      if (x.size === 0) return tf.fill(shape, empty!, x.dtype)
      // One more axis, so that there is always one to reduce.
      const [wide, over] = reduced.length > 0 ? [x, reduced] : [tf.reshape(x, [...x.shape, 1]), [x.rank]]
      return tf.reshape(fn(wide, over), shape)
    })
  }

const atLeast =
  (floor: DataType) =>
  (x: Tensor): Tensor =>
    promote([x], floor)[0]
const truth = (x: Tensor): Tensor => asDtype(x, 'bool')
const extreme = (fn: (x: Tensor, axes: number[]) => Tensor): Reducer =>
  reducer(atLeast('bool'), (x, axes) => asDtype(fn(atLeast('int32')(x), axes), x.dtype))

/** A square root whose gradient at 0 is 0 and not NaN. */
export const safeSqrt = (x: Tensor): Tensor => {
  const isZero = tf.equal(x, 0)
  return tf.where(isZero, tf.zerosLike(x), tf.sqrt(tf.where(isZero, tf.onesLike(x), x)))
}

const average = (x: Tensor, axes: number[]): Tensor =>
  tf.div(tf.sum(x, axes, true), sizeOf(axes.map((axis) => x.shape[axis])))

export const reducers = {
  sum: reducer(atLeast('int32'), tf.sum, 0),
  mean: reducer(atLeast('float32'), average, NaN),
  std: reducer(atLeast('float32'), (x, axes) => safeSqrt(average(tf.square(tf.sub(x, average(x, axes))), axes)), NaN),
  min: extreme(tf.min),
  max: extreme(tf.max),
  norm: reducer(atLeast('float32'), (x, axes) => safeSqrt(tf.sum(tf.square(x), axes)), 0),
  all: reducer(truth, tf.all, 1),
  any: reducer(truth, tf.any, 0),
}

/** Reduces each leaf over `axes`, or over all of its elements. */
export type LeafReduction = TreeOp<[axes?: Axes, keepDims?: boolean]>

export const eachLeaf = (name: keyof typeof reducers): LeafReduction =>
  dual(1, <T>(tree: T, axes?: Axes, keepDims?: boolean) =>
    mapLeaves(`perLeaf.${name}`, tree, (x) => reducers[name](x, axes, keepDims)),
  )

/** `argMin` or `argMax` of each leaf, along one axis or over all of its elements. */
export const indexInEachLeaf = (name: 'argMin' | 'argMax'): TreeOp<[axis?: number, keepDims?: boolean]> => {
  const find = (x: Tensor, axes: number[]): Tensor =>
    axes.length === 1 ? tf[name](x, axes[0]) : tf[name](tf.reshape(x, [x.size]))
  const reduce = reducer(atLeast('int32'), find)
  return dual(
    1,
    <T>(tree: T, axis?: number, keepDims?: boolean) =>
      mapLeaves(`perLeaf.${name}`, tree, (x) => asDtype(reduce(x, axis, keepDims), 'int32')),
    { check: (axis = 0) => requireNumbers(`perLeaf.${name}`, { axis }) },
  )
}

/** The sum of the products of two leaves of one shape. */
export const dotLeaves = (left: unknown, right: unknown): Tensor => {
  const [a, b] = promote([left, right], 'int32')
  if (!sameShape(a.shape, b.shape)) throw new Error(`shapes ${showShape(a.shape)} and ${showShape(b.shape)} differ`)
  return reducers.sum(tf.mul(a, b))
}
