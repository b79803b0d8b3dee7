// How a buffer keeps the contents of its items. Ids, weights and draws are the same for every store.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { partAt } from '../../envs/spaces-mask'
import { map } from '../../tree'
import type { TensorTree } from '../../ttensor'
import { setRows } from '../../ttensor/rows'
import { zerosOf, type Layout } from './layout'
import type { Ring } from './ring'
import { readRows, rowsLayout, writeRows } from './rows'
import type { ByteLeaves, ReplayState } from './types'

export type Contents<Item> = Pick<ReplayState<Item>, 'items' | 'notBytes' | 'frames'>

export interface StoreDesign {
  readonly capacity: number
  readonly envs: number
  /** Of one item. */
  readonly layout: Layout
  readonly bytes: ByteLeaves
  readonly ring: Ring
}

export interface Store {
  /** Of the `Contents`. */
  readonly layout: object
  empty<Item>(): Contents<Item>
  /** The `[...slots.shape, ...]` items at int32 slots, or else all. */
  read<Item>(state: ReplayState<Item>, slots?: Tensor): Item
  /** Writes `[T, envs, ...]` steps to the `[T * envs]` slots that follow the newest. */
  add<Item>(state: ReplayState<Item>, slots: Tensor, steps: Item): Contents<Item>
  update<Item>(state: ReplayState<Item>, slots: Tensor, patch: unknown): Contents<Item>
  /** Drops the items whose contents the last `count` have overwritten, other than by taking their slots. */
  evict?<Item>(state: ReplayState<Item>, count: number): Partial<ReplayState<Item>>
  /** For a state that was read from a file. */
  isSound?<Item>(state: ReplayState<Item>): boolean
}

/**
 * The fields that a checkpoint takes to change only as steps are added. An update of one also fills its spare row with
 * ones, which tells the checkpoint otherwise.
 */
export const OBSERVED = ['obs', 'nextObs']

/** A row for each item. */
export const plainStore = ({ layout, bytes, capacity }: StoreDesign): Store => {
  const stored = rowsLayout(layout, bytes, capacity + 1)
  return {
    layout: stored,
    empty: () => zerosOf(stored as Layout, []),
    read: (state, slots) => readRows(layout, state, slots),
    add: (state, slots, steps) => writeRows('replay add', state, slots, steps),
    update: <Item>(state: ReplayState<Item>, slots: Tensor, patch: unknown) => {
      const rows = writeRows('replay update', state, slots, patch)
      const marked = map(rows.items as TensorTree, (all, path) =>
        OBSERVED.includes(path[0]) && partAt(patch, path)
          ? setRows(all, tf.tensor1d([capacity], 'int32'), tf.fill([1, ...all.shape.slice(1)], 1, all.dtype))
          : all,
      )
      return { ...rows, items: marked as Item }
    },
  }
}
