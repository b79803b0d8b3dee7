// A buffer as a safetensors file: its state as it is, so that draws go on bit for bit, and its options as metadata.
import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import { map, raw } from '../../tree'
import { fromSafetensors, toSafetensors, type Safetensors } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { InputError, show } from '../core/input-error'
import { int, upTo } from '../../ttensor/integers'
import { orThrow } from '../core/awaitable'
import { assertLaidOut, layoutOf, type Layout } from './layout'
import { emptyRows, storedLayout, writeRows } from './rows'
import { sumTree } from './sum-tree'
import type { ByteLeaves, ReplayBuffer, ReplayState } from './types'
import type { Design } from './writing'

const FORMAT = 'tensorgrove-replay'
/** Version 2 has leaves packed as bytes. A state without any is still written as version 1. */
const [PLAIN, PACKED] = ['1', '2']

export const storing = <Item>(design: Design): Pick<ReplayBuffer<Item>, 'toBytes' | 'fromBytes'> => {
  const { layout, bytes, ring, capacity, envs, alpha, middleware } = design
  const header = { format: FORMAT, capacity: `${capacity}`, envs: `${envs}`, alpha: `${alpha}` }

  const stateLayout = (packed: ByteLeaves): Layout => {
    const { items, ...flags } = storedLayout(layout, packed)
    const notes = Object.fromEntries(Object.entries(middleware).map(([name, rule]) => [name, rule.init(capacity + 1)]))
    const weights = sumTree(tf.zeros([capacity + 1]))
    return {
      ...(layoutOf('replay', { notes, weights, maxWeight: tf.scalar(0), next: int(0), filled: int(0) }) as object),
      ...flags,
      items: map(items, ({ shape, dtype }) => raw({ shape: [capacity + 1, ...shape], dtype })),
    }
  }

  /** Wrong numbers here would give wrong draws without a word. */
  const isSound = ({ weights, maxWeight, next, filled }: ReplayState<Item>): boolean => {
    const [most, id, count] = [maxWeight, next, filled].map((scalar) => scalar.dataSync()[0])
    const counted = id >= 0 && id < ring.period && (count === capacity || (count === id && count < capacity))
    const weighed = weights.level0
      .dataSync()
      .every((weight, slot) => weight >= 0 && weight <= (slot < count ? most : 0))
    const summed = Object.entries(sumTree(weights.level0)).every(
      ([level, sums]) => weights[level].sub(sums).abs().lessEqual(sums.mul(1e-4)).all().dataSync()[0],
    )
    return counted && weighed && summed && most > 0 && Number.isFinite(most)
  }

  const restore = ({ tree, metadata }: Safetensors): ReplayState<Item> => {
    const packs = 'notBytes' in storedLayout(layout, bytes)
    const isPacked = packs && metadata.version !== PLAIN
    if (!packs && metadata.version === PACKED) throw new Error('it has packed leaves, and needs the option bytes')
    for (const [name, wanted] of Object.entries({ ...header, version: isPacked ? PACKED : PLAIN })) {
      if (metadata[name] !== wanted) throw new Error(`its ${name} is ${show(metadata[name])}, not ${show(wanted)}`)
    }
    assertLaidOut('the file', stateLayout(isPacked && bytes), tree, [])
    const state = tree as unknown as ReplayState<Item>
    if (!isSound(state)) throw new Error('its counters or weights are damaged')
    if (isPacked || !packs) return state
    const empty = emptyRows<Item>(layout, bytes, capacity + 1)
    return { ...state, ...writeRows('the file', empty, upTo(capacity + 1), state.items) }
  }

  return {
    toBytes: (state) => toSafetensors(state, { ...header, version: state.notBytes ? PACKED : PLAIN }),
    fromBytes: (bytes) =>
      E.tryCatch(
        () => tidy(() => restore(orThrow(fromSafetensors(bytes)))),
        (cause) => new InputError(`Cannot read this replay buffer: ${E.toError(cause).message}`, { cause }),
      ),
  }
}
