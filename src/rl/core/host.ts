// Between compiled calls: reading tensors, freeing them, and letting the event loop run.
import { dispose, readTree } from '../../envs/host/read'
import { map, type Mapped } from '../../tree'

export { dispose }

/** Reads every leaf, and disposes it. */
export const drain = async <T>(tensors: T): Promise<Mapped<T, number[]>> => {
  try {
    const data: unknown = await readTree(tensors)
    return map(data, (values: unknown) => Array.from(values as ArrayLike<number>)) as Mapped<T, number[]>
  } finally {
    dispose(tensors)
  }
}

const LONGEST_BLOCK_MS = 100

/** Await the result in a busy loop: now and then it lets timers, input and painting have their turn. */
export const breather = (): (() => Promise<void>) => {
  let last = performance.now()
  return async () => {
    if (performance.now() - last < LONGEST_BLOCK_MS) return
    // A timer would wait a millisecond.
    await new Promise((resolve) => (globalThis.setImmediate ?? setTimeout)(resolve))
    last = performance.now()
  }
}
