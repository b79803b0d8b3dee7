import type { Tensor } from '@tensorflow/tfjs'
import { random, scan, type Key } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Metrics } from '../core/agent'
import type { ReplayBuffer, ReplayState, SampledItems, SampleOptions } from '../replay/types'
import { averaged, type Update } from './learn'

export interface ReplayUpdateOptions<Item> extends SampleOptions<Item> {
  /** The number of batches. */
  readonly updates: number
  readonly batchSize: number
}

/**
 * Runs `update` on one batch after another from `state.replay`, and averages its metrics. A metric called `priority`,
 * `[batchSize]`, becomes the priority of those items. Each batch is marked as used.
 */
export const replayUpdates =
  <State extends { readonly replay: ReplayState<Item> }, Item>(
    buffer: ReplayBuffer<Item>,
    update: Update<State, SampledItems<Item>>,
    options: ReplayUpdateOptions<Item>,
  ) =>
  (key: Key, state: State): [State, Metrics] => {
    const once = (before: State, batchKey: Key): [State, Metrics] => {
      const [sampleKey, updateKey] = random.split(batchKey)
      const batch = buffer.sample(sampleKey, before.replay, options.batchSize, options)
      const [after, metrics] = update(updateKey, before, batch)
      const priority: Tensor | undefined = metrics.priority
      const replay = priority ? buffer.setPriorities(after.replay, batch.ids, priority) : after.replay
      return [{ ...after, replay: buffer.markUsed(replay, batch.ids) }, metrics]
    }
    return tidy(() => averaged(scan(once, state, random.keys(key, options.updates))))
  }

/** Those fields of a rollout that a buffer has room for. */
export const storedFields = <Item>(rollout: Readonly<Record<string, unknown>>, { items }: ReplayState<Item>): Item =>
  Object.fromEntries(Object.keys(items as object).map((name) => [name, rollout[name]])) as Item
