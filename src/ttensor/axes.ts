import { sharedShape, TensorError, type Shape } from './check'

/** Throws unless `value` is a whole number from `least` to `most`. */
export const assertCount = (operation: string, name: string, value: number, least = 0, most = Infinity): void => {
  if (Number.isInteger(value) && value >= least && value <= most) return
  const range = most === Infinity ? `of at least ${least}` : `from ${least} to ${most}`
  throw new TensorError(operation, [], `${name} must be a whole number ${range}, got ${value}`)
}

/** The first `rank` axes, on which all leaves must agree. */
export const leadingShape = (operation: string, tree: unknown, rank: number): Shape => {
  assertCount(operation, 'the number of leading axes', rank)
  const shape = sharedShape(operation, tree, rank)
  if (shape) return shape
  throw new TensorError(operation, [], 'a tree without tensors has no batch shape')
}

/** The length of a batch axis; `undefined` for a tree without leaves. Leaves must agree on every axis up to it. */
export const axisLength = (operation: string, tree: unknown, axis: number): number | undefined => {
  // Leaves differ in rank, so an axis counted from the end would be a different one in each.
  assertCount(operation, 'the axis', axis)
  return sharedShape(operation, tree, axis + 1)?.[axis]
}

/** `shape` with `sizes` in place of the axis. */
export const replaceAxis = (shape: Shape, axis: number, ...sizes: number[]): number[] => [
  ...shape.slice(0, axis),
  ...sizes,
  ...shape.slice(axis + 1),
]
