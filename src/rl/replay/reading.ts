// What reads a buffer, and changes nothing.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireProbabilities, requireShape, requireSizes } from '../../nn/checks'
import { tidied } from '../../nn/layer'
import { random, reshape, scan, where, type Key } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { NO_ID } from './ring'
import { drawSlots, sumTree, type SumTree } from './sum-tree'
import type { ReplayBuffer, ReplayState, SampledItems, SampleOptions, ReplaySelection } from './types'
import { flatIds, type Design } from './writing'

type Reading<Item> = Pick<ReplayBuffer<Item>, 'sample' | 'sampleGroups' | 'get' | 'idsAt' | 'idsAfter' | 'count'>

/** `[size]` slots with the weights by which they were drawn. A weight of 0 means that nothing was left to draw. */
type Draw = { readonly slots: Tensor; readonly drawnAt: Tensor }

const independently = (key: Key, tree: SumTree, size: number): Draw => {
  const slots = drawSlots(key, tree, size)
  return { slots, drawnAt: tree.level0.gather(slots) }
}

/** The largest of `log(weight) + gumbel` are a draw without replacement (Vieira, 2014). */
const withoutRepeats = (key: Key, weights: Tensor, size: number): Draw => {
  const padded = weights.pad([[0, Math.max(0, size - weights.size)]])
  const { indices } = tf.topk(padded.log().add(random.gumbel(key, padded.shape)), size)
  return { slots: indices.minimum(int(weights.size - 1)), drawnAt: padded.gather(indices) }
}

/** `(N * P) ^ -beta`, divided by its largest in the batch. */
const importance = (drawnAt: Tensor, beta: number | Tensor): Tensor => {
  if (typeof beta === 'number') requireProbabilities('replay sample', { beta })
  const [valid, logs] = [drawnAt.greater(0), drawnAt.log()]
  return tf.where(valid, tf.where(valid, logs, Infinity).min().sub(logs).mul(beta).exp(), 0)
}

/** `views` narrow every draw, each on top of the others. */
export const reading = <Item>(
  { store, ring, capacity, envs }: Design,
  views: readonly ReplaySelection<Item>[],
): Reading<Item> => {
  type State = ReplayState<Item>

  const within = (state: State, [start, end = capacity]: NonNullable<ReplaySelection<Item>['range']>): Tensor => {
    if (![start, end].every(Number.isSafeInteger)) throw new RangeError(`replay: range [${start}, ${end}] is not whole`)
    const bound = (at: number): Tensor =>
      at < 0 ? state.filled.add(int(Math.max(at, -capacity))) : int(Math.min(at, capacity))
    const position = state.filled.sub(int(1)).sub(ring.ageAt(state, ring.allSlots()))
    return position.greaterEqual(bound(start)).logicalAnd(position.less(bound(end)))
  }

  const perSlot = (name: string, values: Tensor): Tensor => {
    requireShape('replay sample', values, [capacity + 1], [name])
    return values
  }

  const narrow = (state: State, all: Tensor, selection: ReplaySelection<Item>): Tensor => {
    const even = selection.uniform ? all.sign() : all
    const ranged = selection.range ? tf.where(within(state, selection.range), even, 0) : even
    return selection.where ? tf.where(perSlot('where', selection.where(store.read(state))), ranged, 0) : ranged
  }

  const selected = (state: State, options: ReplaySelection<Item> = {}): Tensor =>
    [...views, options].reduce((weights, selection) => narrow(state, weights, selection), ring.weightsOf(state))

  const asks = (options: ReplaySelection<Item>, ...names: (keyof ReplaySelection<Item>)[]): boolean =>
    [...views, options].some((selection) => names.some((name) => selection[name]))

  const drawFrom = (key: Key, weights: Tensor, size: number, options: ReplaySelection<Item>): Draw =>
    asks(options, 'distinct') ? withoutRepeats(key, weights, size) : independently(key, sumTree(weights), size)

  const itemsAt = (state: State, slots: Tensor, valid: Tensor): Item => where(valid, store.read(state, slots), 0)

  const batchOf = (state: State, { slots, drawnAt }: Draw, { beta = 1 }: SampleOptions<Item>): SampledItems<Item> => {
    const valid = drawnAt.greater(0)
    const ids = tf.where(valid, ring.idAt(state, slots), int(NO_ID))
    return { items: itemsAt(state, slots, valid), ids, valid, weight: importance(drawnAt, beta) }
  }

  return {
    sample: tidied((key: Key, state: State, size: number, options: SampleOptions<Item> = {}) => {
      requireSizes('replay sample', { size })
      const draw = asks(options, 'range', 'where', 'distinct', 'uniform')
        ? drawFrom(key, selected(state, options), size, options)
        : independently(key, state.weights, size)
      return batchOf(state, draw, options)
    }),

    sampleGroups: tidied((key, state, { by, groups, size, ...options }) => {
      requireSizes('replay sampleGroups', { groups, size })
      const labels = perSlot('by', by(store.read(state)))
      const takeGroup = (left: Tensor, groupKey: Key): [Tensor, Draw] => {
        const [labelKey, itemKey] = random.split(groupKey)
        const members = labels.equal(labels.gather(drawSlots(labelKey, sumTree(left), 1)))
        return [tf.where(members, 0, left), drawFrom(itemKey, tf.where(members, left, 0), size, options)]
      }
      return batchOf(state, scan(takeGroup, selected(state, options), random.keys(key, groups))[1], options)
    }),

    get: tidied((state, ids) => {
      const { present, slots } = ring.locate(state, flatIds('replay get', ids))
      return { ...reshape({ items: itemsAt(state, slots, present), valid: present }, ids.shape), ids: ids.clone() }
    }),

    idsAt: tidied(({ next, filled }, positions) => {
      const at = flatIds('replay idsAt', positions)
      const back = tf.where(at.less(int(0)), at, at.sub(filled))
      const inside = back.less(int(0)).logicalAnd(back.add(filled).greaterEqual(int(0)))
      return tf.where(inside, ring.shift(next, back), int(NO_ID)).reshape(positions.shape)
    }),

    idsAfter: tidied((ids, steps) => tf.where(ids.less(int(0)), int(NO_ID), ring.shift(ids, steps.mul(int(envs))))),

    count: tidied((state) => selected(state).greater(0).toInt().sum()),
  }
}
