import * as tf from '@tensorflow/tfjs'
import { tidy } from '../../ttensor/leafwise'
import { fromPlain } from '../spaces-plain'
import type { Host } from './host'
import { Slot } from './slot'
import type { Answer } from './stand-in'

/** A batch of stateful environments. Each is made at its first reset. */
export interface Manager {
  readonly host: Host
  readonly slots: readonly Slot[]
  /** Works on these rows side by side. If any fails, it waits for the others before it throws. */
  each(rows: readonly number[], work: (slot: Slot, row: number) => Promise<void>): Promise<void>
  /** Where every row stands, as new tensors. Only `rows` report an outcome. */
  answer(rows: readonly number[]): Answer
  close(): Promise<void>
}

export const manage = (host: Host, n: number, render: boolean): Manager => {
  const site = host.open({ render })
  const slots = Array.from({ length: n }, (_, row) => new Slot(host, site, row))
  return {
    host,
    slots,
    each: async (rows, work) => {
      const results = await Promise.allSettled(rows.map((row) => work(slots[row], row)))
      for (const result of results) if (result.status === 'rejected') throw result.reason
    },
    answer: (rows) => {
      const [reward, terminated, truncated] = [new Float32Array(n), new Uint8Array(n), new Uint8Array(n)]
      for (const row of rows) {
        const { latest } = slots[row]
        reward[row] = latest.reward
        terminated[row] = Number(latest.terminated)
        truncated[row] = Number(latest.truncated)
      }
      const observations = slots.map(({ latest }) => latest.obs)
      return tidy(() => ({
        obs: fromPlain(host.spec.observation, observations, 'obs'),
        reward: tf.tensor1d(reward),
        terminated: tf.tensor1d(terminated, 'bool'),
        truncated: tf.tensor1d(truncated, 'bool'),
      }))
    },
    close: async () => {
      await Promise.all(slots.map((slot) => slot.close()))
      await site.close()
    },
  }
}
