// What changes a buffer. Each function writes only the rows concerned, but for the sweep of `markUsed`.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireShape } from '../../nn/checks'
import { tidied } from '../../nn/layer'
import { leaves } from '../../tree'
import { clone, TensorError, type TensorTree } from '../../ttensor'
import { describe } from '../../ttensor/check'
import { int, upTo } from '../../ttensor/integers'
import { assertLaidOut, assertPartOf } from './layout'
import type { Store, StoreDesign } from './store'
import { setWeights, sumTree } from './sum-tree'
import type { ReplayBuffer, ReplayMiddleware, ReplayOptions, ReplayState } from './types'

/** What a buffer's functions know of it. */
export type Design = Required<Omit<ReplayOptions, 'stacks'>> & StoreDesign & { readonly store: Store }

type Writing<Item> = Pick<ReplayBuffer<Item>, 'init' | 'add' | 'update' | 'setPriorities' | 'delete' | 'markUsed'>

/** Keeps the sum of all weights finite. */
const HIGHEST_PRIORITY = 1e25

export const flatIds = (place: string, ids: Tensor): Tensor => {
  if (ids?.dtype !== 'int32') throw new TensorError(place, [], `expected an int32 tensor, got ${describe(ids)}`)
  return ids.flatten()
}

export const writing = <Item>(design: Design): Writing<Item> => {
  const { layout, store, ring, capacity, envs, alpha, epsilon, middleware } = design
  type State = ReplayState<Item>

  /** The result shares memory with the argument where nothing changed, but no tensor, so each is disposed on its own. */
  const change = <Args extends unknown[]>(
    fn: (state: State, ...args: Args) => Partial<State>,
  ): ((state: State, ...args: Args) => State) =>
    tidied((state: State, ...args: Args): State => clone({ ...state, ...fn(state, ...args) }))

  const eachMiddleware = <Result>(fn: (rule: ReplayMiddleware, name: string) => Result): [string, Result][] =>
    Object.entries(middleware).map(([name, rule]) => [name, fn(rule, name)])

  /** Gives weights to `[K]` slots, of which the spare one keeps 0. */
  const weigh = ({ weights, maxWeight }: State, slots: Tensor, priority?: Tensor): Partial<State> => {
    const real = slots.less(int(capacity))
    if (!priority || alpha === 0) return { weights: setWeights(weights, slots, tf.where(real, maxWeight, 0)) }
    const size = priority.flatten().toFloat().abs()
    const raised = size.minimum(HIGHEST_PRIORITY).add(epsilon).log().mul(alpha).exp()
    const values = tf.where(real, tf.where(size.isFinite(), raised, maxWeight), 0)
    return { weights: setWeights(weights, slots, values), maxWeight: maxWeight.maximum(values.max()) }
  }

  const slotsOf = (place: string, state: State, ids: Tensor): Tensor => ring.locate(state, flatIds(place, ids)).slots

  return {
    init: tidied(() => ({
      ...store.empty<Item>(),
      weights: sumTree(tf.zeros([capacity + 1])),
      maxWeight: tf.scalar(1),
      next: int(0),
      filled: int(0),
      notes: Object.fromEntries(eachMiddleware((rule) => rule.init(capacity + 1))),
    })),

    add: change((state, steps: Item, priority?: Tensor) => {
      const batch = [leaves(steps as TensorTree)[0]?.shape?.[0] ?? 1, envs]
      assertLaidOut('replay add', layout, steps, batch)
      if (priority) requireShape('replay add', priority, batch, ['priority'])
      const count = batch[0] * envs
      if (count > capacity) throw new RangeError(`replay add: ${count} steps do not fit a capacity of ${capacity}`)
      if (count === 0) return {}
      const slots = ring.slotOf(upTo(count).add(state.next))
      const added = {
        ...state,
        ...weigh(state, slots, priority),
        ...store.add(state, slots, steps),
        next: ring.shift(state.next, int(count)),
        filled: state.filled.add(int(count)).minimum(int(capacity)),
        notes: Object.fromEntries(eachMiddleware((rule, name) => rule.added(state.notes[name], slots))),
      }
      return { ...added, ...store.evict?.(added, count) }
    }),

    update: change((state, ids: Tensor, patch: unknown) => {
      const slots = slotsOf('replay update', state, ids)
      assertPartOf('replay update', layout, patch, ids.shape)
      return store.update(state, slots, patch)
    }),

    setPriorities: change((state, ids: Tensor, priority: Tensor) => {
      const slots = slotsOf('replay setPriorities', state, ids)
      requireShape('replay setPriorities', priority, ids.shape, ['priority'])
      return alpha === 0 || ids.size === 0 ? {} : weigh(state, slots, priority)
    }),

    delete: change((state, ids: Tensor) => {
      const slots = slotsOf('replay delete', state, ids)
      return ids.size === 0 ? {} : { weights: setWeights(state.weights, slots, tf.zeros(slots.shape)) }
    }),

    markUsed: change((state, ids: Tensor) => {
      const slots = slotsOf('replay markUsed', state, ids)
      const verdicts = eachMiddleware((rule, name) => rule.used(state.notes[name], slots))
      if (verdicts.length === 0) return {}
      const left = verdicts.reduce((weights, [, { expired }]) => tf.where(expired, 0, weights), ring.weightsOf(state))
      return { weights: sumTree(left), notes: Object.fromEntries(verdicts.map(([name, { notes }]) => [name, notes])) }
    }),
  }
}
