// A buffer as a safetensors file: its state as it is, so that draws go on bit for bit, and its options as metadata.
import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import { fromSafetensors, toSafetensors, type Safetensors } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { InputError, show } from '../core/input-error'
import { int, upTo } from '../../ttensor/integers'
import { orThrow } from '../core/awaitable'
import { assertLaidOut, layoutOf, type Layout } from './layout'
import { emptyRows, rowsLayout, writeRows } from './rows'
import { sumTree } from './sum-tree'
import type { ReplayBuffer, ReplayState } from './types'
import type { Design } from './writing'

const FORMAT = 'tensorgrove-replay'
/** Version 2 has leaves packed as bytes, and 3 a pool of frames. A state is written as the lowest that can hold it. */
const [PLAIN, PACKED, POOLED] = ['1', '2', '3']

const versionOf = (rows: object): string => ('frames' in rows ? POOLED : 'notBytes' in rows ? PACKED : PLAIN)

export const storing = <Item>(design: Design): Pick<ReplayBuffer<Item>, 'toBytes' | 'fromBytes'> => {
  const { layout, bytes, store, ring, capacity, envs, alpha, middleware } = design
  const header = { format: FORMAT, capacity: `${capacity}`, envs: `${envs}`, alpha: `${alpha}` }

  const stateLayout = (rows: object): Layout => {
    const notes = Object.fromEntries(Object.entries(middleware).map(([name, rule]) => [name, rule.init(capacity + 1)]))
    const weights = sumTree(tf.zeros([capacity + 1]))
    return {
      ...(layoutOf('replay', { notes, weights, maxWeight: tf.scalar(0), next: int(0), filled: int(0) }) as object),
      ...rows,
    }
  }

  /** Wrong numbers here would give wrong draws without a word. */
  const isSound = (state: ReplayState<Item>): boolean => {
    const { weights, maxWeight, next, filled, frames } = state
    const [most, id, count] = [maxWeight, next, filled].map((scalar) => scalar.dataSync()[0])
    const isWhole = count === capacity || count === id || frames?.overrun.dataSync()[0] === 1
    const counted = id >= 0 && id < ring.period && count >= 0 && count <= capacity && isWhole
    const isUsed = (slot: number): boolean => slot < capacity && (id + capacity - 1 - slot) % capacity < count
    const weighed = weights.level0
      .dataSync()
      .every((weight, slot) => weight >= 0 && weight <= (isUsed(slot) ? most : 0))
    const summed = Object.entries(sumTree(weights.level0)).every(
      ([level, sums]) => weights[level].sub(sums).abs().lessEqual(sums.mul(1e-4)).all().dataSync()[0],
    )
    return counted && weighed && summed && most > 0 && Number.isFinite(most) && (store.isSound?.(state) ?? true)
  }

  const restore = ({ tree, metadata }: Safetensors): ReplayState<Item> => {
    const own = versionOf(store.layout)
    if (own !== POOLED && metadata.version === POOLED) throw new Error('it shares frames, and needs the option stacks')
    if (own === POOLED && [PLAIN, PACKED].includes(metadata.version))
      throw new Error('it holds whole stacks, so read it without the option stacks')
    if (own === PLAIN && metadata.version === PACKED)
      throw new Error('it has packed leaves, and needs the option bytes')
    const needsPacking = own === PACKED && metadata.version === PLAIN
    for (const [name, wanted] of Object.entries({ ...header, version: needsPacking ? PLAIN : own })) {
      if (metadata[name] !== wanted) throw new Error(`its ${name} is ${show(metadata[name])}, not ${show(wanted)}`)
    }
    assertLaidOut(
      'the file',
      stateLayout(needsPacking ? rowsLayout(layout, false, capacity + 1) : store.layout),
      tree,
      [],
    )
    const state = tree as unknown as ReplayState<Item>
    if (!isSound(state)) throw new Error('its counters or weights are damaged')
    if (!needsPacking) return state
    const empty = emptyRows<Item>(layout, bytes, capacity + 1)
    return { ...state, ...writeRows('the file', empty, upTo(capacity + 1), state.items) }
  }

  return {
    toBytes: (state) => toSafetensors(state, { ...header, version: versionOf(state) }),
    fromBytes: (bytes) =>
      E.tryCatch(
        () => tidy(() => restore(orThrow(fromSafetensors(bytes)))),
        (cause) => new InputError(`Cannot read this replay buffer: ${E.toError(cause).message}`, { cause }),
      ),
  }
}
