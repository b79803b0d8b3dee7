import * as tf from '@tensorflow/tfjs'
import { Tensor } from '@tensorflow/tfjs'
import { entries, flatten, isNode, unflatten, type Path, type Structure } from '../tree'
import { assertCount, axisLength, replaceAxis } from './axes'
import { describe, sameShape, showShape, TensorError } from './check'
import { atLeaf, tidy } from './leafwise'

const clash = (index: number, found: string, first: string): string =>
  `tree ${index} has ${found}, but tree 0 has ${first}`

/** Appends the leaves of tree `index` to `found` in the order of `structure`, which it must have. */
const collect = (
  operation: string,
  index: number,
  structure: Structure,
  value: unknown,
  path: Path,
  found: unknown[],
): void => {
  const { keys, children } = structure
  if (keys === null) return void found.push(value)
  if (!isNode(value) || Object.keys(value).length !== keys.length || !keys.every((key) => Object.hasOwn(value, key))) {
    const showKeys = (names: readonly string[]): string => `the keys {${names.join(', ')}}`
    const actual = isNode(value) ? showKeys(Object.keys(value).sort()) : describe(value)
    throw new TensorError(operation, path, clash(index, actual, showKeys(keys)))
  }
  keys.forEach((key, i) =>
    collect(operation, index, children[i], value[key], children[i].keys ? [...path, key] : path, found),
  )
}

/** Joins the leaves at each path. `fits` says whether a leaf's shape goes with that in the first tree. */
const join = <T>(
  operation: string,
  trees: readonly T[],
  fits: (leaf: Tensor, first: Tensor) => boolean,
  fn: (column: Tensor[]) => Tensor,
): T => {
  if (!Array.isArray(trees) || trees.length === 0)
    throw new TensorError(operation, [], 'needs a list of at least one tree')
  const { structure } = flatten<unknown>(trees[0])
  const leaves: unknown[] = []
  trees.forEach((tree, index) => collect(operation, index, structure, tree, [], leaves))

  const joinColumn = (position: number): Tensor => {
    const column = trees.map((_, index) => leaves[index * structure.size + position])
    const first = column[0] as Tensor
    const odd = column.findIndex((leaf) => !(leaf instanceof Tensor && leaf.dtype === first.dtype && fits(leaf, first)))
    if (odd === 0) throw new Error(`expected a tensor, got ${describe(first)}`)
    if (odd > 0) throw new Error(clash(odd, describe(column[odd]), describe(first)))
    return fn(column as Tensor[])
  }
  const joined = tidy(() => entries<unknown>(trees[0]).map(([path], i) => atLeaf(operation, path, () => joinColumn(i))))
  return unflatten(structure, joined) as T
}

/** Stacks `N` trees of equal keys, shapes and dtypes along a new axis: `[...]` leaves become `[N, ...]`. */
export const stack = <T>(trees: readonly T[], axis: number = 0): T => {
  assertCount('stack', 'the axis', axis)
  return join(
    'stack',
    trees,
    (leaf, first) => sameShape(leaf.shape, first.shape),
    (column) => {
      const { shape, size, dtype } = column[0]
      if (axis > shape.length) throw new Error(`shape ${showShape(shape)} has no place for a new axis ${axis}`)
      if (size > 0) return tf.stack(column, axis)
      return tf.zeros([...shape.slice(0, axis), column.length, ...shape.slice(axis)], dtype)
    },
  )
}

/** Joins batches along an axis they already have: `[M, ...]` and `[N, ...]` leaves become `[M + N, ...]`. */
export const concat = <T>(trees: readonly T[], axis: number = 0): T => {
  const length = trees.reduce((sum, tree) => sum + (axisLength('concat', tree, axis) ?? 0), 0)
  return join(
    'concat',
    trees,
    (leaf, first) => sameShape(replaceAxis(leaf.shape, axis), replaceAxis(first.shape, axis)),
    (column) => {
      const filled = column.filter(({ size }) => size > 0)
      if (filled.length > 0) return tf.concat(filled, axis)
      return tf.zeros(replaceAxis(column[0].shape, axis, length), column[0].dtype)
    },
  )
}
