import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isNode, type Path } from '../tree'
import { requireLists } from '../tree/arguments'
import { buildNode, guardDepth, sortedKeys } from '../tree/node'
import type { Node } from '../tree/types'
import { assertCount, axisLength, replaceAxis } from './axes'
import { describe, sameShape, showShape, TensorError, type Shape } from './check'
import { asTensor, atLeaf, tidy } from './leafwise'
import { unlessEmpty } from './operands'

const summary = (value: unknown): string =>
  isNode(value) ? `the keys {${sortedKeys(value).join(', ')}}` : describe(value)

/** Throws at the first value, one from each tree, that does not go with the first tree's. */
const assertAlike = (column: readonly unknown[], alike: (value: unknown) => boolean): void => {
  const odd = column.findIndex((value) => !alike(value))
  if (odd >= 0) throw new Error(`tree ${odd} has ${summary(column[odd])}, but tree 0 has ${summary(column[0])}`)
}

const hasKeys = (value: unknown, keys: readonly string[]): boolean => {
  if (!isNode(value)) return false
  const own = Object.keys(value)
  return own.length === keys.length && keys.every((key, i) => key === own[i] || Object.hasOwn(value, key))
}

/** Walks all trees at once, and joins the leaves at each path. `fits` compares a leaf's shape with the first one's. */
const join = <T>(
  operation: string,
  trees: readonly T[],
  fits: (shape: Shape, first: Shape) => boolean,
  fn: (column: Tensor[]) => Tensor,
): T => {
  if (!Array.isArray(trees) || trees.length === 0) {
    throw new TensorError(operation, [], 'needs a list of at least one tree')
  }
  const joinLeaves = (column: readonly unknown[]): Tensor => {
    const { dtype, shape } = asTensor(column[0])
    // Only a tensor has a dtype and a shape; `instanceof Tensor` would cost as much as the rest of the walk.
    assertAlike(column, (leaf) => (leaf as Tensor | null)?.dtype === dtype && fits((leaf as Tensor).shape, shape))
    return fn(column as Tensor[])
  }
  const visit = (column: readonly unknown[], path: Path): unknown => {
    const [first] = column
    if (!isNode(first)) return atLeaf(operation, path, () => joinLeaves(column))
    guardDepth(trees[0], path)
    const keys = Object.keys(first)
    atLeaf(operation, path, () => assertAlike(column, (node) => hasKeys(node, keys)))
    return buildNode(sortedKeys(first), (key) =>
      visit(
        column.map((node) => (node as Node)[key]),
        [...path, key],
      ),
    )
  }
  return tidy(() => visit(trees, [])) as T
}

/** Stacks `N` trees of equal keys, shapes and dtypes along a new axis: `[...]` leaves become `[N, ...]`. */
export const stack = <T>(trees: readonly T[], axis: number = 0): T => {
  assertCount('stack', 'the axis', axis)
  return join('stack', trees, sameShape, (column) => {
    const { shape, dtype } = column[0]
    if (axis > shape.length) throw new Error(`shape ${showShape(shape)} has no place for a new axis ${axis}`)
    const stacked = [...shape.slice(0, axis), column.length, ...shape.slice(axis)]
    // `tf.stack` reshapes every tensor before it joins them; one reshape afterwards is enough, if the axis exists.
    const joined = (): Tensor =>
      axis < shape.length ? tf.concat(column, axis).reshape(stacked) : tf.stack(column, axis)
    return unlessEmpty(stacked, dtype, joined)
  })
}

/** Joins batches along an axis they already have: `[M, ...]` and `[N, ...]` leaves become `[M + N, ...]`. */
export const concat = <T>(trees: readonly T[], axis: number = 0): T => {
  requireLists('concat', { trees })
  const length = trees.reduce((sum, tree) => sum + (axisLength('concat', tree, axis) ?? 0), 0)
  return join(
    'concat',
    trees,
    (shape, first) => sameShape(replaceAxis(shape, axis), replaceAxis(first, axis)),
    (column) => {
      const filled = column.filter(({ size }) => size > 0)
      return unlessEmpty(replaceAxis(column[0].shape, axis, length), column[0].dtype, () => tf.concat(filled, axis))
    },
  )
}
