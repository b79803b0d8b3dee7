// The shapes of a result before it is computed, and single compiled calls that can be refused by them.
import { Tensor } from '@tensorflow/tfjs'
import { isTooLarge } from '../../compile'
import { elementBytes } from '../../compile/cpu/kernels/lanes'
import type { DType } from '../../compile/graph/scalar'
import { jit, random, type Key } from '../../ttensor'
import { mapTensors, takeApart } from '../../ttensor/skeleton'
import { compileForOneCall } from '../../ttensor/tiers'

export const bytesIn = (tensors: readonly Tensor[]): number =>
  tensors.reduce((sum, { size, dtype }) => sum + size * elementBytes(dtype as DType), 0)

/** Tensors with these shapes and no elements, which is enough to compile for. */
export const outlineOf = <Value>(value: Value): Value =>
  mapTensors(value, ({ shape, dtype }) => new Tensor(shape, dtype, {}, -1))

/** The outline of what `fn` gives. It is traced, and computes nothing. */
export const outlineOfResult = <Args extends readonly unknown[], Result>(
  fn: (...args: Args) => Result,
  ...args: Args
): Result => {
  let outline!: Result
  const probe = jit((...traced: Args) => void (outline = outlineOf(fn(...traced))))
  compileForOneCall(() => probe.compile(...args))
  probe.dispose()
  return outline
}

/** Is shown a result's outline before the result is computed. */
export type Preview<Result> = (outline: Result) => void

/** A smaller result takes no time or memory worth sparing. */
const LEAST_PREVIEWED_BYTES = 2 ** 25

/** `fromSeed`, whose result `preview` may refuse before it is computed, if it is large. */
export const previewed =
  <Result>(preview?: Preview<Result>) =>
  <Args extends readonly unknown[]>(seed: number, fn: (key: Key, ...args: Args) => Result, ...args: Args): Result => {
    let outline: Result | undefined
    const compiled = jit((key: Key, ...rest: Args) => {
      const result = fn(key, ...rest)
      outline = outlineOf(result)
      return result
    })
    const key = random.key(seed)
    try {
      compileForOneCall(() => compiled.compile(key, ...args))
      if (bytesIn(takeApart(outline).tensors) >= LEAST_PREVIEWED_BYTES) preview?.(outline as Result)
      return compiled(key, ...args)
    } catch (error) {
      if (isTooLarge(error)) error.outline ??= outline
      throw error
    } finally {
      key.dispose()
      compiled.dispose()
    }
  }

/** Runs `fn` once, compiled. Its results are fresh tensors, even where `fn` returns a constant or one tensor twice. */
export const fromSeed = <Result, Args extends readonly unknown[] = []>(
  seed: number,
  fn: (key: Key, ...args: Args) => Result,
  ...args: Args
): Result => previewed<Result>()(seed, fn, ...args)
