import { arrayTypes, singleton } from '../../compile'
import { leaves } from '../../tree'
import { elementOf } from '../spaces'
import { plainWriter } from '../spaces-plain'
import type { Host } from './host'
import type { Data } from './read'
import { DEFAULT_TIMEOUT, Slot } from './slot'

/** A batch of stateful environments. Each is made at its first reset. */
export interface Manager {
  readonly host: Host
  readonly slots: readonly Slot[]
  /** The latest observations of all rows: an array for each space. */
  readonly observations: readonly Data[]
  /** Sets these rows to work, side by side. */
  begin(rows: readonly number[], work: (slot: Slot, row: number) => void | Promise<void>): void
  /** Waits for that work, unless it is done. If a row fails, it waits for the others before it throws. */
  finish(): Promise<void> | undefined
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
  const { observation } = host.spec
  const observations = leaves(observation)
    .map(elementOf)
    .map(({ dtype, size }) => new arrayTypes[dtype](n * size))
  const observe = plainWriter(observation, observations)
  const slots = Array.from({ length: n }, (_, row) => new Slot(host, site, row, observe))
  batches.set(host, (batches.get(host) ?? new Set<readonly Slot[]>()).add(slots))
  let working: Promise<PromiseSettledResult<void>[]> | undefined

  const wait = async (work: NonNullable<typeof working>): Promise<void> => {
    const timer = setTimeout(() => slots.forEach((slot) => slot.timeOut()), 1000 * (host.timeout ?? DEFAULT_TIMEOUT))
    const results = await work
    clearTimeout(timer)
    for (const result of results) if (result.status === 'rejected') throw result.reason
  }

  return {
    host,
    slots,
    observations,
    begin: (rows, work) => {
      const promises: Promise<void>[] = []
      for (const row of rows) {
        try {
          const result = work(slots[row], row)
          if (result) promises.push(result)
        } catch (error) {
          promises.push(Promise.reject(error))
        }
      }
      if (promises.length > 0) working = Promise.allSettled(promises)
    },
    finish: () => {
      const work = working
      working = undefined
      return work && wait(work)
    },
    close: async () => {
      batches.get(host)!.delete(slots)
      await Promise.all(slots.map((slot) => slot.close()))
      await site.close()
    },
  }
}
