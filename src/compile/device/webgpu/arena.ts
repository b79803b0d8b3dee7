import { Allocator, type Region } from '../../cpu/allocator'
import { isLoop, leavesOf, storagesOf, type Command } from './stages'
import { WORD, type Storage } from './task'

export interface Home {
  readonly page: number
  /** In elements. */
  readonly start: number
  /** Set for storage made in a parallel loop: the depth of that loop, each of whose rounds has a copy. */
  readonly copiedAt?: number
}

export interface Arena {
  /** The bytes of each page, which is a buffer. */
  readonly pages: readonly number[]
  readonly homes: ReadonlyMap<Storage, Home>
}

/** The numbers of a first and a last stage. */
interface Lifetime {
  readonly first: number
  readonly last: number
  readonly copies?: number
  readonly copiedAt?: number
}

/**
 * Storage that a loop uses and did not make lives through the whole loop. So does what a parallel loop makes, since its
 * rounds keep no common pace. Constants outlive the call.
 */
const lifetimesOf = (program: readonly Command[]): Map<Storage, Lifetime> => {
  const lifetimes = new Map<Storage, Lifetime>()
  let now = 0
  const visit = (commands: readonly Command[], loops: readonly Lifetime[]): void => {
    for (const command of commands) {
      if (isLoop(command)) {
        const copied = command.isParallel && { copies: command.length, copiedAt: loops.length }
        visit(command.body, [...loops, { first: now, last: now + leavesOf(command.body).length - 1, ...copied }])
        continue
      }
      for (const storage of storagesOf(command).filter(({ buffer }) => buffer === undefined)) {
        const parallel = loops.slice(0, storage.depth).find(({ copies }) => copies)
        const { first, last } = storage.constant
          ? { first: -1, last: Infinity }
          : (parallel ?? loops[storage.depth] ?? { first: now, last: now })
        lifetimes.set(storage, { ...parallel, first: lifetimes.get(storage)?.first ?? first, last })
      }
      now++
    }
  }
  visit(program, [])
  return lifetimes
}

/**
 * Places all intermediate values and constants, reusing the room of those that are no longer read. Paged storage goes to
 * the first later page that it does not take past `pageBytes`.
 */
export const planArena = (program: readonly Command[], pageBytes: number): Arena => {
  const pages = [new Allocator()]
  const [homes, regions] = [new Map<Storage, Home>(), new Map<Storage, Region>()]
  const events = [...lifetimesOf(program)].flatMap(([storage, lifetime]) => [
    { storage, lifetime, time: lifetime.first },
    ...(lifetime.last < Infinity ? [{ storage, lifetime, time: lifetime.last + 0.5 }] : []),
  ])
  const sizes = [0]
  for (const { storage, lifetime } of events.sort((a, b) => a.time - b.time)) {
    const home = homes.get(storage)
    if (home) pages[home.page].free(regions.get(storage) as Region)
    for (let page = Number(storage.isPaged ?? false); !homes.has(storage); page++) {
      const region = (pages[page] ??= new Allocator()).allocate(storage.size * (lifetime.copies ?? 1) * WORD)
      const end = region.start + region.bytes
      if (page > 0 && region.start > 0 && end > pageBytes) {
        pages[page].free(region)
        continue
      }
      sizes[page] = Math.max(sizes[page] ?? 0, end)
      regions.set(storage, region)
      homes.set(storage, { page, start: region.start / WORD, copiedAt: lifetime.copiedAt })
    }
  }
  return { pages: sizes, homes }
}
