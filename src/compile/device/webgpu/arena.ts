import { Allocator, type Region } from '../../cpu/allocator'
import { ARENA, bufferOf, isLoop, leavesOf, storagesOf, type Command } from './dispatches'
import { WORD, type Storage } from './task'

export interface Arena {
  readonly bytes: number
  /** In elements. */
  readonly starts: ReadonlyMap<Storage, number>
}

/** The numbers of a first and a last dispatch. */
type Span = readonly [number, number]

/** Storage that a loop uses and did not make lives through the whole loop. Constants outlive the call. */
const lifetimesOf = (program: readonly Command[]): Map<Storage, Span> => {
  const lifetimes = new Map<Storage, Span>()
  let now = 0
  const visit = (commands: readonly Command[], loops: readonly Span[]): void => {
    for (const command of commands) {
      if (isLoop(command)) {
        visit(command.body, [...loops, [now, now + leavesOf(command.body).length - 1]])
        continue
      }
      for (const storage of storagesOf(command).filter((storage) => bufferOf(storage) === ARENA)) {
        const [first, last] = storage.constant ? [-1, Infinity] : (loops[storage.depth] ?? [now, now])
        lifetimes.set(storage, [lifetimes.get(storage)?.[0] ?? first, last])
      }
      now++
    }
  }
  visit(program, [])
  return lifetimes
}

/** Places all intermediate values and constants in one buffer, reusing the room of those that are no longer read. */
export const planArena = (program: readonly Command[]): Arena => {
  const allocator = new Allocator()
  const regions = new Map<Storage, Region>()
  const events = [...lifetimesOf(program)].flatMap(([storage, [first, last]]) => [
    { storage, time: first },
    ...(last < Infinity ? [{ storage, time: last + 0.5 }] : []),
  ])
  for (const { storage } of events.sort((a, b) => a.time - b.time)) {
    const region = regions.get(storage)
    if (region) allocator.free(region)
    else regions.set(storage, allocator.allocate(storage.size * WORD))
  }
  return { bytes: allocator.peak, starts: new Map([...regions].map(([storage, { start }]) => [storage, start / WORD])) }
}
