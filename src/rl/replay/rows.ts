// Items as the rows of tensors. TensorFlow.js has no uint8, so a leaf of bytes is packed four to an int32 word: word `i`
// of `W` holds elements `i`, `i + W`, `i + 2W` and `i + 3W`, which makes both directions contiguous elementwise work.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { activeTarget, isTracing, sizeOf } from '../../compile'
import { partAt } from '../../envs/spaces-mask'
import { entries, filter, isNode, map, raw, type Path } from '../../tree'
import { gather, TensorError, type TensorTree } from '../../ttensor'
import { createJit } from '../../ttensor/jit'
import { setRows } from '../../ttensor/rows'
import { InputError } from '../core/input-error'
import { zerosOf, type Layout } from './layout'
import type { ByteLeaves, ReplayState } from './types'

export type Rows<Item> = Pick<ReplayState<Item>, 'items' | 'notBytes'>

/** What a byte counts for in its word. The last is signed, so that no sum overflows. */
const PLACES = [1, 2 ** 8, 2 ** 16, 2 ** 24]

const NOT_A_BYTE = 'a value that is not a whole number from 0 to 255'

const wordsFor = (size: number): number => Math.ceil(size / PLACES.length)

const perPlane = (values: number[], dtype?: 'int32'): Tensor => tf.tensor(values, [PLACES.length, 1], dtype)

/**
 * Writes `[K, size]` values to `[N, W]` words, and tells whether any was no byte. This and `unpacked` are compiled even
 * when called eagerly, since some backends of TensorFlow.js lack `bitwiseAnd`, or round int32.
 */
const packed = createJit(
  (words: Tensor, notBytes: Tensor, slots: Tensor, values: Tensor): [Tensor, Tensor] => {
    const [[count, size], width] = [values.shape as number[], words.shape[1]!]
    const given = values.toFloat()
    const fits = given.clipByValue(0, 255).floor().equal(given)
    const planes = tf
      .where(fits, given, 0)
      .pad([
        [0, 0],
        [0, PLACES.length * width - size],
      ])
      .reshape([count, PLACES.length, width])
    const signed = tf.where(planes.less(perPlane([256, 256, 256, 128])), planes, planes.sub(256))
    const rows = signed.mul(perPlane(PLACES)).toInt().sum(1)
    return [setRows(words, slots, rows), notBytes.logicalOr(fits.all().logicalNot())]
  },
  { name: 'pack' },
  Infinity,
)

/** `[K, size]`, of the rows at `slots` or else of all. A masked word has eight significant bits, so float32 holds it. */
const unpacked = createJit(
  (all: Tensor, notBytes: Tensor, slots: Tensor | undefined, size: number, dtype: tf.DataType): Tensor => {
    const words = slots ? gather(all, slots) : all
    const [count, width] = words.shape as number[]
    const masks = PLACES.map((place) => (255 * place) | 0)
    const [a, b] = [words.expandDims(1), perPlane(masks, 'int32')].map((x) =>
      x.broadcastTo([count, PLACES.length, width]),
    )
    const signed = tf
      .bitwiseAnd(a, b)
      .toFloat()
      .mul(perPlane(PLACES.map((place) => 1 / place)))
    const planes = tf.where(signed.less(0), signed.add(256), signed)
    const values = tf.where(notBytes, dtype === 'float32' ? NaN : -1, planes).cast(dtype)
    return values.reshape([count, PLACES.length * width]).slice([0, 0], [count, size])
  },
  { name: 'unpack' },
  Infinity,
)

export const isChosen = (bytes: unknown, [key, ...rest]: Path): boolean =>
  bytes === true || (key !== undefined && isNode(bytes) && isChosen(partAt(bytes, [key]), rest))

export const assertByteLeaves = (place: string, layout: Layout, bytes: ByteLeaves): void => {
  for (const [path, chosen] of entries(bytes as unknown)) {
    if (typeof chosen !== 'boolean') throw new TensorError(place, ['bytes', ...path], 'expected true or false')
    if (!partAt(layout, path)) throw new TensorError(place, ['bytes', ...path], 'an item has no such leaf')
  }
}

/** The layouts of `count` stored rows, and of the flags, which are absent if nothing is packed. Bools never are. */
export const rowsLayout = (layout: Layout, bytes: ByteLeaves, count: number): { items: Layout; notBytes?: Layout } => {
  const isPacked = ({ dtype }: { dtype: string }, path: Path): boolean => dtype !== 'bool' && isChosen(bytes, path)
  const items = map(layout, ({ shape, dtype }, path) =>
    isPacked({ dtype }, path)
      ? raw({ shape: [count, wordsFor(sizeOf(shape))], dtype: 'int32' as const })
      : raw({ shape: [count, ...shape], dtype }),
  ) as Layout
  if (!entries(layout).some(([path, leaf]) => isPacked(leaf, path))) return { items }
  return {
    items,
    notBytes: map(isNode(layout) ? (filter(layout, isPacked) as Layout) : layout, () =>
      raw({ shape: [], dtype: 'bool' as const }),
    ),
  }
}

/** `count` rows of zeros. */
export const emptyRows = <Item>(layout: Layout, bytes: ByteLeaves, count: number): Rows<Item> =>
  zerosOf(rowsLayout(layout, bytes, count) as Layout, [])

/** The rows say for themselves which leaves are packed: those that have a flag. */
const flagAt = ({ notBytes }: Rows<unknown>, path: Path): Tensor | undefined => partAt(notBytes, path) as Tensor

/** The `[...slots.shape, ...]` items at int32 slots, or else all. */
export const readRows = <Item>(layout: Layout, rows: Rows<Item>, slots?: Tensor): Item =>
  map(layout, ({ shape, dtype }, path) => {
    const [leaf, flag] = [partAt(rows.items, path) as Tensor, flagAt(rows, path)]
    if (!flag) return slots ? gather(leaf, slots) : leaf
    const batch = [...(slots?.shape ?? [leaf.shape[0]]), ...shape]
    if (sizeOf(batch) === 0) return tf.zeros(batch, dtype)
    return unpacked(leaf, flag, slots?.flatten(), sizeOf(shape), dtype).reshape(batch)
  }) as Item

/** Writes each leaf that `patch` has to `[K]` slots. Eagerly, a value that a packed leaf cannot hold throws. */
export const writeRows = <Item>(place: string, rows: Rows<Item>, slots: Tensor, patch: unknown): Rows<Item> => {
  const flags = new Map<string, Tensor>()
  const items = map(rows.items as TensorTree, (all, path) => {
    const [leaf, before] = [partAt(patch, path) as Tensor | undefined, flagAt(rows, path)]
    if (!leaf || leaf.size === 0) return all
    if (!before) return setRows(all, slots, leaf.reshape([slots.size, ...all.shape.slice(1)]))
    const [words, flag] = packed(all, before, slots, leaf.reshape([slots.size, -1]))
    if (!isTracing() && activeTarget().readsSynchronously && flag.dataSync()[0]) {
      throw new TensorError(place, path, `it is stored as bytes, and was given ${NOT_A_BYTE}`)
    }
    flags.set(JSON.stringify(path), flag)
    return words
  }) as Item
  if (!rows.notBytes) return { items }
  return { items, notBytes: map(rows.notBytes, (before, path) => flags.get(JSON.stringify(path)) ?? before) }
}

/** Throws if a buffer anywhere in an agent's state was given an observation that it could not hold. */
export const refuseNotBytes = async (state: TensorTree): Promise<void> => {
  for (const [path, flag] of entries(state)) {
    const at = path.indexOf('notBytes')
    if (at < 0 || flag.dtype !== 'bool' || !(await flag.data())[0]) continue
    throw new InputError(
      `${path.slice(at + 1).join('.')} is declared as bytes, but the environment gave ${NOT_A_BYTE}, which the replay ` +
        'buffer cannot hold. Round it, or declare it with box in place of byteBox (in Gymnasium, as float32).',
    )
  }
}
