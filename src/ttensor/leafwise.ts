import * as tf from '@tensorflow/tfjs'
import { Tensor } from '@tensorflow/tfjs'
import { isNode, map, treelize, TreeError, type Path } from '../tree'
import { dual as dualBy } from '../tree/dual'
import { describe, TensorError } from './check'

/** `tf.tidy` for any result type. */
export const tidy = <Result>(run: () => Result): Result => tf.tidy(run as () => tf.TensorContainer) as Result

/** Runs the work on one leaf, so that a failure names the operation and the path. */
export const atLeaf = <Result>(operation: string, path: Path, run: () => Result): Result => {
  try {
    return run()
  } catch (cause) {
    // Errors of our own, such as a read of a traced value, keep their type.
    if (!(cause instanceof Error) || cause.name !== 'Error') throw cause
    throw new TensorError(operation, path, cause.message, cause)
  }
}

export const asTensor = (leaf: unknown): Tensor => {
  if (leaf instanceof Tensor) return leaf
  throw new Error(`expected a tensor, got ${describe(leaf)}`)
}

/** Maps each tensor of a tree, frees what the work left behind, and names the path of a failure. */
export const mapLeaves = <T>(operation: string, tree: T, fn: (leaf: Tensor, path: Path) => unknown): T =>
  tidy(() =>
    map(tree as unknown, (leaf: unknown, path: Path) => atLeaf(operation, path, () => fn(asTensor(leaf), path))),
  ) as T

/** Runs a pairing of trees, so that a mismatch of their keys names the operation. */
export const pairing = <Result>(operation: string, run: () => Result): Result => {
  try {
    return run()
  } catch (error) {
    if (error instanceof TreeError) error.message += ` (in ${operation})`
    throw error
  }
}

const align = treelize((...leaves: unknown[]) => leaves) as (...trees: unknown[]) => unknown

/** `mapLeaves` over several trees, paired by key. A leaf of one stands for the whole subtree of another. */
export const zipLeaves = (
  operation: string,
  trees: readonly unknown[],
  fn: (leaves: unknown[], path: Path) => unknown,
): unknown =>
  tidy(() =>
    map(
      pairing(operation, () => align(...trees)),
      (leaves: unknown, path: Path) => atLeaf(operation, path, () => fn(leaves as unknown[], path)),
    ),
  )

/**
 * Gives `fn(tree, ...rest)` its second call style, `fn(...rest)(tree)`. The tree is taken to be left out when there
 * are fewer than `arity` arguments, or when the first is neither a tensor nor a node and `fn` is not `symmetric`.
 * `check(...rest)` runs at once in both styles.
 */
export const dual = <Signatures>(
  arity: number,
  fn: (tree: never, ...rest: never[]) => unknown,
  { symmetric = false, check }: { symmetric?: boolean; check?: (...rest: unknown[]) => void } = {},
): Signatures => {
  // Where an argument is required beside the tree, a first one that is absent can only be a lost tree.
  const isTree = (first: unknown): boolean => first instanceof Tensor || isNode(first) || (arity > 1 && first == null)
  return dualBy((args) => args.length >= arity && (symmetric || isTree(args[0])), fn, check)
}

/** An operation in both call styles: `op(tree, ...args)`, and `op(...args)` for a `pipe`. */
export interface TreeOp<Args extends readonly unknown[]> {
  (...args: Args): <T>(tree: T) => T
  <T>(tree: T, ...args: Args): T
}
