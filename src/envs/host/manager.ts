import * as tf from '@tensorflow/tfjs'
import { singleton } from '../../compile'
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

/** The batches of each host that are open, oldest first. */
const batches = singleton('batches', () => new WeakMap<Host, Set<readonly Slot[]>>())

/** A host that makes no copies, and borrows those of the newest batch that `host` now has open, if it has one. */
export const borrowing = (host: Host): Host | undefined => {
  const slots = [...(batches.get(host) ?? [])].at(-1)
  if (!slots) return undefined
  return { ...host, retries: 0, open: () => ({ create: async (row) => slots[row].lend(), close: async () => {} }) }
}

export const manage = (host: Host, n: number, render: boolean): Manager => {
  const site = host.open({ render })
  const slots = Array.from({ length: n }, (_, row) => new Slot(host, site, row))
  batches.set(host, (batches.get(host) ?? new Set<readonly Slot[]>()).add(slots))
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
      batches.get(host)!.delete(slots)
      await Promise.all(slots.map((slot) => slot.close()))
      await site.close()
    },
  }
}
