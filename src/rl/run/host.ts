import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { flatten, unflatten, type Mapped } from '../../tree'
import { jit, random, type Key } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'

/** Runs `fn` once, compiled. Its results are fresh tensors, even where `fn` returns a constant or one tensor twice. */
export const fromSeed = <Result>(seed: number, fn: (key: Key) => Result): Result => {
  const compiled = jit(fn)
  try {
    return tidy(() => compiled(random.key(seed)))
  } finally {
    compiled.dispose()
  }
}

export const dispose = tf.dispose as (tree: unknown) => void

/** Reads every leaf, and disposes it. The read is asynchronous because a GPU's is. */
export const drain = async <T>(tensors: T): Promise<Mapped<T, number[]>> => {
  const { leaves, structure } = flatten(tensors)
  try {
    const values = await Promise.all((leaves as Tensor[]).map((leaf) => leaf.data()))
    return unflatten(
      structure,
      values.map((data) => Array.from(data)),
    )
  } finally {
    dispose(leaves)
  }
}

const LONGEST_BLOCK_MS = 100

/** Await the result in a busy loop: now and then it lets timers, input and painting have their turn. */
export const breather = (): (() => Promise<void>) => {
  let last = performance.now()
  return async () => {
    if (performance.now() - last < LONGEST_BLOCK_MS) return
    await new Promise((resolve) => setTimeout(resolve))
    last = performance.now()
  }
}
