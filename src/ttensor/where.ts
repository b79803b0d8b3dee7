import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { describe, showShape, startsWith, type Shape } from './check'
import { asTensor, dual, zipLeaves } from './leafwise'
import { broadcastShape, promote, unlessEmpty, type Covering, type Given, type Operand, type Scalar } from './operands'

const asMask = (condition: unknown): Tensor => {
  const mask = asTensor(condition)
  if (mask.dtype === 'bool') return mask
  throw new Error(`the condition must be bool, got ${describe(mask)}`)
}

const assertCovers = (mask: Tensor, shape: Shape): void => {
  if (startsWith(shape, mask.shape)) return
  throw new Error(`shape ${showShape(shape)} does not start with the condition's ${showShape(mask.shape)}`)
}

const select = ([condition, ...branches]: unknown[]): Tensor => {
  const mask = asMask(condition)
  const [a, b] = promote(branches)
  const joint = broadcastShape(a.shape, b.shape)
  const shape = joint.length === 0 ? mask.shape : joint
  assertCovers(mask, shape)
  const padded = shape.map((_, axis) => mask.shape[axis] ?? 1)
  return unlessEmpty(shape, a.dtype, () => tf.where(tf.reshape(mask, padded), a, b))
}

/**
 * `a` where `condition` holds, else `b`. The condition covers the leading axes of each leaf: a `[B]` condition picks
 * whole rows of `[B, ...]` leaves. It may also be a tree with one condition for each leaf or subtree.
 */
export function where(condition: Tensor, a: Scalar, b: Scalar): Tensor
export function where<B>(condition: object, a: Scalar, b: B): B
export function where<A>(condition: object, a: A, b: Scalar): A
export function where<A, B extends Operand<A>>(condition: object, a: A & Given<Covering<B>>, b: B): A
export function where(condition: unknown, a: unknown, b: unknown): unknown {
  return zipLeaves('where', [condition, a, b], select)
}

const trueIndices = (mask: Tensor): Tensor =>
  tf.tensor1d(
    Array.from(mask.dataSync(), (set, i) => (set ? i : -1)).filter((i) => i >= 0),
    'int32',
  )

/**
 * Keeps the rows where `condition` holds: with a `[T, B]` condition, `[T, B, ...]` leaves become `[count, ...]`.
 * The shape depends on the data, so this cannot run under `jit`; use `where` there.
 */
export const booleanMask: {
  <T>(tree: T, condition: object): T
  (condition: object): <T>(tree: T) => T
} = dual(2, (tree: unknown, condition: unknown) => {
  const kept = new Map<Tensor, Tensor>()
  return zipLeaves('booleanMask', [tree, condition], ([leaf, rows]) => {
    const [x, mask] = [asTensor(leaf), asMask(rows)]
    assertCovers(mask, x.shape)
    const indices = kept.get(mask) ?? trueIndices(mask)
    kept.set(mask, indices)
    const rest = x.shape.slice(mask.rank)
    return unlessEmpty([indices.size, ...rest], x.dtype, () => tf.gather(tf.reshape(x, [mask.size, ...rest]), indices))
  })
})
