import { Tensor } from '@tensorflow/tfjs'
import { sameShape, showShape, sizeOf, type Shape } from '../compile'
import { entries, isNode, TreeError, type Path } from '../tree'
import { requireRecords } from '../tree/arguments'
import { formatPath } from '../tree/path'

export { sameShape, showShape, sizeOf, type Shape }

/** A tensor by dtype and shape, anything else by its kind. */
export const describe = (value: unknown): string => {
  if (value instanceof Tensor) return `${value.dtype}${showShape(value.shape)}`
  if (value === null || value === undefined) return String(value)
  if (isNode(value)) return 'a subtree'
  return Array.isArray(value) ? 'an array' : typeof value === 'object' ? 'an object' : `a ${typeof value}`
}

/** A leaf that an operation cannot take: a wrong shape, a wrong dtype, or no tensor at all. */
export class TensorError extends TreeError {
  override readonly name: string = 'TensorError'

  constructor(operation: string, path: Path, problem: string, cause?: Error) {
    super(operation, path, problem)
    if (path.length === 0) this.message = `${operation}: ${problem}`
    if (cause) this.cause = cause
  }

  /** `instanceof` holds across the ESM and CommonJS copies of the package. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return value instanceof TreeError && value.name === 'TensorError'
  }
}

export const startsWith = (shape: Shape, prefix: Shape): boolean => prefix.every((size, axis) => size === shape[axis])

/** The leaves with their paths; throws at the first that is no tensor. */
export const tensorEntries = (operation: string, tree: unknown): (readonly [Path, Tensor])[] =>
  entries(tree).map(([path, leaf]: readonly [Path, unknown]) => {
    if (leaf instanceof Tensor) return [path, leaf]
    throw new TensorError(operation, path, `expected a tensor, got ${describe(leaf)}`)
  })

/** The first `rank` axes (by default all), on which every leaf must agree; `undefined` for a tree without leaves. */
export const sharedShape = (operation: string, tree: unknown, rank?: number): Shape | undefined => {
  const leaves = tensorEntries(operation, tree)
  if (leaves.length === 0) return undefined
  const [firstPath, first] = leaves[0]
  const shared = first.shape.slice(0, rank)
  for (const [path, { shape }] of leaves) {
    if (rank !== undefined && shape.length < rank) {
      throw new TensorError(operation, path, `shape ${showShape(shape)} has no axis ${rank - 1}`)
    }
    if (!sameShape(shape.slice(0, rank), shared)) {
      const clash = `shape ${showShape(shape)} does not match ${showShape(first.shape)} at ${formatPath(firstPath)}`
      throw new TensorError(operation, path, rank === undefined ? clash : `${clash} in its leading axes`)
    }
  }
  return shared
}

/**
 * Throws a `TensorError` unless all tensors in `fields` have one shape. `undefined` fields are skipped.
 * It guards a formula against silent broadcasting, such as `[B]` with `[B, 1]`.
 */
export const assertSameShape = (operation: string, fields: object): void => {
  requireRecords('assertSameShape', { fields })
  sharedShape(operation, Object.fromEntries(Object.entries(fields).filter(([, field]) => field !== undefined)))
}
