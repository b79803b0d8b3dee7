import { dispose, readTree } from '../../envs/host/read'
import { map, type Mapped } from '../../tree'
import { jit, random, type Key } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { compileForOneCall } from '../../ttensor/tiers'

/** Runs `fn` once, compiled. Its results are fresh tensors, even where `fn` returns a constant or one tensor twice. */
export const fromSeed = <Result, Args extends readonly unknown[] = []>(
  seed: number,
  fn: (key: Key, ...args: Args) => Result,
  ...args: Args
): Result => {
  const compiled = jit(fn)
  try {
    return compileForOneCall(() => tidy(() => compiled(random.key(seed), ...args)))
  } finally {
    compiled.dispose()
  }
}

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
