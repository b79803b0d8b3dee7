import * as tf from '@tensorflow/tfjs'
import { Tensor } from '@tensorflow/tfjs'
import { isNode, type Path, type Tree } from '../tree'
import { assertCount, axisLength, replaceAxis } from './axes'
import { describe, showShape, TensorError } from './check'
import type { PerLeaf } from './create'
import { asTensor, dual, mapLeaves, tidy, zipLeaves } from './leafwise'
import { broadcastTo, fitTo, unlessEmpty, type Covering, type Given, type Operand, type Scalar } from './operands'
import { setRows } from './rows'

/** An int32 tensor of any shape, one index, or a list of them. */
export type Indices = Tensor | number | readonly number[]

/** Plain indices are checked against `length`, and count from the end when negative. */
const indexTensor = (operation: string, indices: Indices, length = Infinity, path: Path = []): Tensor => {
  if (indices instanceof Tensor) {
    if (indices.dtype === 'int32') return indices
    throw new TensorError(operation, path, `indices must be int32, got ${describe(indices)}`)
  }
  const values = [indices].flat().map((index) => {
    assertCount(operation, 'an index', index, -length, length - 1, path)
    return index < 0 ? index + length : index
  })
  return tf.tensor(Int32Array.from(values), typeof indices === 'number' ? [] : [values.length], 'int32')
}

/** Picks `indices` along an axis of this length, from any leaf. */
const picker = (indices: Indices, axis: number, length?: number, path?: Path): ((x: Tensor) => Tensor) => {
  const index = indexTensor('gather', indices, length, path)
  const flat = tf.reshape(index, [index.size])
  return (x) => {
    const shape = replaceAxis(x.shape, axis, ...index.shape)
    return unlessEmpty(shape, x.dtype, () => tf.reshape(tf.gather(x, flat, axis), shape))
  }
}

/**
 * Picks rows: `[N, ...]` leaves become `[...indices.shape, ...]`. A single index drops the axis. With a tree of
 * indices, each leaf or subtree takes its own, and the leaves need not agree in length.
 */
export const gather: {
  <T>(tree: T, indices: Indices | Given<PerLeaf<T, Indices>>, axis?: number): T
  (indices: Tree<Indices>): <T>(tree: T) => T
} = dual(2, <T>(tree: T, indices: Indices, axis: number = 0) =>
  tidy(() => {
    if (!isNode(indices)) return mapLeaves('gather', tree, picker(indices, axis, axisLength('gather', tree, axis)))
    assertCount('gather', 'the axis', axis)
    return zipLeaves('gather', [tree, indices], ([leaf, own], path) => {
      const x = asTensor(leaf)
      if (axis >= x.rank) throw new Error(`shape ${showShape(x.shape)} has no axis ${axis}`)
      return picker(own as Indices, axis, x.shape[axis], path)(x)
    })
  }),
)

/**
 * A copy of the tree with `rows` written at `indices` of the first axis; the last write to a row wins.
 * `rows` broadcasts to `[...indices.shape, ...]`, and must fit the leaf's dtype.
 */
export const scatter: {
  <T>(tree: T, indices: Indices, rows: Scalar): T
  <T, Rows extends Operand<T>>(tree: T & Given<Covering<Rows>>, indices: Indices, rows: Rows): T
  <Rows>(indices: Indices, rows: Rows): <T extends Covering<Rows>>(tree: T) => T
} = dual(3, (tree: unknown, indices: Indices, rows: unknown) =>
  tidy(() => {
    const index = indexTensor('scatter', indices, axisLength('scatter', tree, 0))
    const flat = tf.reshape(index, [index.size])
    return zipLeaves('scatter', [tree, rows], ([leaf, update]) => {
      const x = asTensor(leaf)
      const values = broadcastTo(fitTo(update, x.dtype), replaceAxis(x.shape, 0, ...index.shape))
      return values.size === 0 ? x.clone() : setRows(x, flat, tf.reshape(values, replaceAxis(x.shape, 0, flat.size)))
    })
  }),
)
