import { Tensor, type DataType } from '@tensorflow/tfjs'
import { requireFunctions } from '../tree/arguments'
import { asTensor, dual, mapLeaves, zipLeaves } from './leafwise'
import { broadcastShape, promote, type BinaryOp, type Given } from './operands'

/** A tensor parameter also takes a tree shaped like `T`; any other parameter takes a value or a tree of values. */
type LiftedArgs<T, Args> = { [I in keyof Args]: Args[I] | Spread<T, Args[I]> | (Tensor extends Args[I] ? T : never) }
type Spread<T, Value> = T extends Tensor ? never : { readonly [K in keyof T]: Value | Spread<T[K], Value> }

/**
 * Lifts a function of tensors to trees: `lift(tf.softmax)(logits)`, `lift(tf.cumsum)(tree, 1)`. Trees among the
 * arguments pair by key, and any other argument goes to every leaf. Intermediate tensors are freed.
 */
export const lift = <Args extends unknown[]>(fn: (x: Tensor, ...args: Args) => Tensor, name?: string) => {
  requireFunctions('lift', { fn })
  return <T>(tree: T, ...args: Given<LiftedArgs<T, Args>>): T =>
    zipLeaves((name ?? fn.name.replace(/__op$/, '')) || 'lifted function', [tree, ...args], (leaves) => {
      const result = fn(asTensor(leaves[0]), ...(leaves.slice(1) as Args))
      return result instanceof Tensor && leaves.includes(result) ? result.clone() : result
    }) as T
}

/** Lifts an elementwise function whose input must be at least as wide as `floor`. */
export const unary =
  (name: string, floor: DataType, fn: (x: Tensor) => Tensor) =>
  <T>(tree: T): T =>
    mapLeaves(name, tree, (x) => fn(promote([x], floor)[0]))

/** Lifts a function of two leaves, whatever they are, in both call styles. */
export const paired = (name: string, fn: (a: unknown, b: unknown) => Tensor): BinaryOp =>
  dual(2, (left: unknown, right: unknown) => zipLeaves(name, [left, right], ([a, b]) => fn(a, b)), { symmetric: true })

/** Calls an elementwise `fn` on two operands that broadcast, in one dtype that is at least as wide as `floor`. */
export const elementwise =
  (floor: DataType, fn: (a: Tensor, b: Tensor) => Tensor) =>
  (left: unknown, right: unknown): Tensor => {
    const [a, b] = promote([left, right], floor)
    broadcastShape(a.shape, b.shape)
    return fn(a, b)
  }

/** Lifts an elementwise function of two operands. */
export const binary = (name: string, floor: DataType, fn: (a: Tensor, b: Tensor) => Tensor): BinaryOp =>
  paired(name, elementwise(floor, fn))
