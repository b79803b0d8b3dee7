import type { Path } from '../tree'
import { describe as describeValue } from '../tree/describe'
import { describe, sharedShape, showShape, tensorEntries, TensorError, type Shape } from './check'

/** Throws unless `value` is a whole number from `least` to `most`. */
export const assertCount = (
  operation: string,
  name: string,
  value: number,
  least = 0,
  most = Infinity,
  path: Path = [],
): void => {
  if (Number.isInteger(value) && value >= least && value <= most) return
  const range = most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`
  throw new TensorError(operation, path, `${name} must be a whole number ${range}, got ${describeValue(value)}`)
}

/** Throws unless `shape` is a list of sizes. */
export function assertShape(shape: unknown): asserts shape is Shape {
  if (Array.isArray(shape) && shape.every((size) => Number.isSafeInteger(size) && size >= 0)) return
  throw new Error(`expected a shape, got ${Array.isArray(shape) ? showShape(shape) : describe(shape)}`)
}

/** The first `rank` axes, on which all leaves must agree; `undefined` for a tree without leaves. */
export const leadingShape = (operation: string, tree: unknown, rank: number): Shape | undefined => {
  assertCount(operation, 'the number of leading axes', rank)
  return sharedShape(operation, tree, rank)
}

/** The length of a batch axis; `undefined` for a tree without leaves. Leaves must agree on every axis up to it. */
export const axisLength = (operation: string, tree: unknown, axis: number): number | undefined => {
  // Leaves differ in rank, so an axis counted from the end would be a different one in each.
  assertCount(operation, 'the axis', axis)
  return sharedShape(operation, tree, axis + 1)?.[axis]
}

/** `axisLength` for an operation that cannot do without it. */
export const requireLength = (operation: string, tree: unknown, axis: number): number => {
  const length = axisLength(operation, tree, axis)
  if (length === undefined) throw new TensorError(operation, [], 'a tree without tensors has no batch axis')
  return length
}

/**
 * The first `rank` axes of every leaf, which must agree. Without `rank`, as many leading axes as all leaves share.
 * A tree without tensors gives `[]`.
 */
export const batchShape = (tree: unknown, rank?: number): number[] => {
  if (rank !== undefined) return [...(leadingShape('batchShape', tree, rank) ?? [])]
  const [first = [], ...others] = tensorEntries('batchShape', tree).map(([, x]) => x.shape)
  const end = first.findIndex((size, axis) => others.some((shape) => shape[axis] !== size))
  return first.slice(0, end < 0 ? undefined : end)
}

/** `shape` with `sizes` in place of the axis. */
export const replaceAxis = (shape: Shape, axis: number, ...sizes: number[]): number[] => [
  ...shape.slice(0, axis),
  ...sizes,
  ...shape.slice(axis + 1),
]
