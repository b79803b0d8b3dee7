import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { SpaceTree } from '../../../../envs'
import { leaves } from '../../../../tree'
import { expand, random, squeeze, type Key, type TensorTree } from '../../../../ttensor'
import { tidy } from '../../../../ttensor/leafwise'
import { int, upTo } from '../../../../ttensor/integers'
import { layoutOf, layoutOfSpaces } from '../../../replay/layout'
import { emptyRows, readRows, writeRows, type Rows } from '../../../replay/rows'
import type { ByteLeaves } from '../../../replay/types'

/**
 * An even sample of all the items ever offered (Vitter, 1985). Every leaf of `items` is `[capacity + 1, ...]`: the last
 * row takes those that are not kept. `seen` is int32.
 */
export type Reservoir<Item> = Rows<Item> & { readonly seen: Tensor }

const capacityOf = ({ items }: Reservoir<unknown>): Tensor => int(leaves(items as TensorTree)[0].shape[0] - 1)

/** `random.integer` reaches no further. From here on, later items count a little more. */
const MOST_SEEN = 2 ** 30

/** Until something is offered, it gives `blank`, one item without a batch axis. */
export const emptyReservoir = <Item>(blank: Item, capacity: number, bytes: ByteLeaves = false): Reservoir<Item> =>
  tidy(() => {
    const one = writeRows('reservoir', emptyRows<Item>(layoutOf('reservoir', blank), bytes, 1), upTo(1), blank)
    return { ...one, items: expand(squeeze(one.items, 0), [capacity + 1]), seen: int(0) }
  })

/** Offers those of `[N, ...]` items that are `wanted`, bool `[N]`. */
export const offer = <Item>(key: Key, reservoir: Reservoir<Item>, items: Item, wanted: Tensor): Reservoir<Item> =>
  tidy(() => {
    const [capacity, flags] = [capacityOf(reservoir), wanted.toInt()]
    const earlier = reservoir.seen.add(flags.cumsum(0, true))
    const drawn = random.integer(key, wanted.shape, 0, earlier.add(int(1)))
    const row = tf.where(wanted, tf.where(earlier.less(capacity), earlier, drawn).minimum(capacity), capacity)
    const seen = reservoir.seen.add(flags.sum()).minimum(int(MOST_SEEN))
    return { ...writeRows('reservoir', reservoir, row, items), seen }
  })

/** `count` items, each a value of `spaces`. */
export const drawFrom = <Item>(key: Key, reservoir: Reservoir<Item>, count: number, spaces: SpaceTree): Item =>
  tidy(() => {
    const filled = reservoir.seen.minimum(capacityOf(reservoir)).maximum(int(1))
    return readRows(layoutOfSpaces(spaces), reservoir, random.integer(key, [count], 0, filled))
  })
