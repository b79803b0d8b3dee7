import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { add, maximum, minimum } from './arithmetic'
import { tensorEntries, TensorError } from './check'
import { atLeaf, zipLeaves } from './leafwise'
import { fitTo, type Covering, type Given, type Operand } from './operands'
import { dotLeaves, reducers, safeSqrt } from './reduce-leaf'

/** Reduces each leaf that has elements to a scalar, then combines those. `empty` gives the result if there are none. */
const fold = (
  operation: string,
  tree: unknown,
  reduceLeaf: (x: Tensor) => Tensor,
  combine: (a: Tensor, b: Tensor) => Tensor,
  empty?: () => Tensor,
): Tensor =>
  tf.tidy(() => {
    const filled = tensorEntries(operation, tree).filter(([, x]) => x.size > 0)
    const parts = filled.map(([path, x]) => atLeaf(operation, path, () => reduceLeaf(x)))
    if (parts.length > 0) return parts.reduce((a, b) => combine(a, b))
    if (empty) return empty()
    throw new TensorError(operation, [], 'the tree has no element')
  })

/** The float32 sum of `term` over all elements. */
const total = (operation: string, tree: unknown, term: (x: Tensor) => Tensor): Tensor =>
  fold(
    operation,
    tree,
    (x) => tf.sum(term(fitTo(x, 'float32'))),
    tf.add,
    () => tf.scalar(0),
  )

/** The number of elements in all leaves. It reads only shapes. */
export const size = (tree: unknown): number => tensorEntries('size', tree).reduce((count, [, x]) => count + x.size, 0)

const average = (operation: string, tree: unknown, term: (x: Tensor) => Tensor = (x) => x): Tensor =>
  tf.div(total(operation, tree, term), size(tree))

/** The sum of all elements of all leaves, a scalar: float32 if any leaf is, else int32. */
export const sum = (tree: unknown): Tensor => {
  const whole = tensorEntries('sum', tree).map(([, x]) => x.dtype !== 'float32')
  if (whole.length === 0 || whole.includes(false)) return total('sum', tree, (x) => x)
  return fold('sum', tree, reducers.sum, add, () => tf.scalar(0, 'int32'))
}

/** The mean of all elements of all leaves: a large leaf weighs more than a small one. */
export const mean = (tree: unknown): Tensor => tf.tidy(() => average('mean', tree))

/** The population standard deviation of all elements of all leaves. */
export const std = (tree: unknown): Tensor =>
  tf.tidy(() => {
    const centre = average('std', tree)
    return safeSqrt(average('std', tree, (x) => tf.square(tf.sub(x, centre))))
  })

/** The least of all elements of all leaves. */
export const min = (tree: unknown): Tensor => fold('min', tree, reducers.min, minimum)

/** The greatest of all elements of all leaves. */
export const max = (tree: unknown): Tensor => fold('max', tree, reducers.max, maximum)

/** The Euclidean norm of all elements of all leaves. */
export const norm = (tree: unknown): Tensor => tf.tidy(() => safeSqrt(total('norm', tree, tf.square)))

/** Whether no element of any leaf is zero: a bool scalar. */
export const all = (tree: unknown): Tensor => fold('all', tree, reducers.all, tf.logicalAnd, () => tf.scalar(true))

/** Whether some element of some leaf is not zero: a bool scalar. */
export const any = (tree: unknown): Tensor => fold('any', tree, reducers.any, tf.logicalOr, () => tf.scalar(false))

/** The inner product of two trees of equal keys and shapes. */
export const dot = <A, B extends Operand<A>>(a: A & Given<Covering<B>>, b: B): Tensor =>
  tf.tidy(() => sum(zipLeaves('dot', [a, b], ([left, right]) => dotLeaves(left, right))))
