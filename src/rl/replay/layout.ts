import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { elementOf, type SpaceTree } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import { entries, map, raw, type Path, type Raw, type Tree } from '../../tree'
import { TensorError } from '../../ttensor'
import { describe, sameShape, showShape, tensorEntries, type Shape } from '../../ttensor/check'

type Leaf = Raw<{ shape: Shape; dtype: tf.DataType }>

/** The shapes and dtypes of a tree of tensors. */
export type Layout = Tree<Leaf>

export const layoutOf = (place: string, example: unknown): Layout => {
  if (tensorEntries(place, example).length === 0) throw new TensorError(place, [], 'an item needs at least one tensor')
  return map(example as Tree<Tensor>, ({ shape, dtype }) => raw({ shape, dtype }))
}

export const layoutOfSpaces = (spaces: SpaceTree): Layout =>
  map(spaces, (space) => raw({ shape: elementOf(space).shape, dtype: elementOf(space).dtype }))

/** Under `jit`, `tf.fill` is one number, where `tf.zeros` would build the whole array while tracing. */
export const zerosOf = <Item>(layout: Layout, batch: Shape): Item =>
  map(layout, ({ shape, dtype }) => tf.fill([...batch, ...shape], 0, dtype)) as Item

const assertLeaf = (place: string, path: Path, given: unknown, leaf: unknown, batch: Shape): void => {
  const { shape, dtype } = (leaf ?? {}) as Partial<Leaf>
  if (!Array.isArray(shape)) throw new TensorError(place, path, 'the buffer has no such leaf')
  const wanted = [...batch, ...shape]
  if (given instanceof tf.Tensor && given.dtype === dtype && sameShape(given.shape, wanted)) return
  throw new TensorError(place, path, `expected ${dtype}${showShape(wanted)}, got ${describe(given)}`)
}

/** Each leaf of `tree` is a `batch` of that leaf of the layout. */
export const assertPartOf = (place: string, layout: Layout, tree: unknown, batch: Shape): void => {
  for (const [path, given] of entries(tree)) assertLeaf(place, path, given, partAt(layout, path), batch)
}

/** As `assertPartOf`, and no leaf is missing. */
export const assertLaidOut = (place: string, layout: Layout, tree: unknown, batch: Shape): void => {
  for (const [path, leaf] of entries(layout)) assertLeaf(place, path, partAt(tree, path), leaf, batch)
  assertPartOf(place, layout, tree, batch)
}
