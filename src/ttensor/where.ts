import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { describe, showShape, startsWith } from './check'
import { asTensor, zipLeaves } from './leafwise'
import { broadcastShape, promote, type Covering, type Given, type Operand, type Scalar } from './operands'

const select = ([condition, ...branches]: unknown[]): Tensor => {
  const mask = asTensor(condition)
  if (mask.dtype !== 'bool') throw new Error(`the condition must be bool, got ${describe(mask)}`)
  const [a, b] = promote(branches)
  const joint = broadcastShape(a.shape, b.shape)
  const shape = joint.length === 0 ? mask.shape : joint
  if (!startsWith(shape, mask.shape)) {
    throw new Error(`shape ${showShape(shape)} does not start with the condition's ${showShape(mask.shape)}`)
  }
  // tf.where cannot broadcast to an empty axis.
  if (shape.includes(0)) return tf.zeros(shape, a.dtype)
  return tf.where(
    tf.reshape(
      mask,
      shape.map((_, axis) => mask.shape[axis] ?? 1),
    ),
    a,
    b,
  )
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
