// The time axis of `[T, B, ...]` trees.
import type { Tensor } from '@tensorflow/tfjs'
import { map } from '../../tree'
import { reshape, where, type TensorTree } from '../../ttensor'

/** Merges the time and batch axes: every leaf goes from `[T, B, ...]` to `[T * B, ...]`. */
export const flattenTime = <Steps>(rollout: Steps): Steps => reshape(rollout, [-1], 2)

/** `count` rows of each leaf from row `start`. Without a count, that one row, with its axis dropped. */
export const rowsOf = <Tree>(tree: Tree, start: number, count?: number): Tree =>
  map(tree as TensorTree, (leaf) => (count ? leaf.slice(start, count) : leaf.slice(start, 1).squeeze([0]))) as Tree

/** `[T, B, ...]` to `[T * B, ...]`, with each sequence's first row in place of those that are not valid. */
export const validRows = (rows: TensorTree, valid: Tensor): TensorTree =>
  flattenTime(map(rows, (leaf) => where(valid, leaf, leaf.slice(0, 1).broadcastTo(leaf.shape))))
