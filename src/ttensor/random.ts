// Counter-based random numbers: a draw is the Threefry hash of a key and a position, so there is no state. Each draw
// runs compiled even outside `jit`, and so gives the same bits in both places.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import {
  cast,
  iota,
  isTracing,
  map,
  nodeOf,
  reshape,
  sliceAxis,
  tensorOf,
  topIndices,
  withoutTape,
  type Node,
} from '../compile'
import { requireNumberLists } from '../tree/arguments'
import { isKey, requireOperands, requireTensors } from './arguments'
import { describe, showShape, sizeOf, TensorError, type Shape } from './check'
import { apply } from './gradients/primitive'
import { createJit } from './jit'

/** int32 `[2]`. Use a key once: draw from it, or derive others from it. */
export type Key = Tensor

/** The first counter word keeps the uses of a key apart. Folding takes two. */
const streams = { bits: 0, secondBits: 1, split: 2, fold: 3 }

const hash = (key: Node, stream: number | Node, counter: Node): Node =>
  map('threefry', ...[0, 1].map((word) => reshape(sliceAxis(key, 0, word, 1), [])), stream, counter)

/** Longer counters are computed from their rows and columns, and not stored in the program. */
const MOST_STORED_COUNTS = 2 ** 20

const counter = (shape: Shape): Node => {
  const [size, columns] = [sizeOf(shape), shape.at(-1) as number]
  if (size <= MOST_STORED_COUNTS || columns === size) return iota(size)
  return map('add', reshape(map('mul', counter(shape.slice(0, -1)), columns), [size / columns, 1]), iota(columns))
}

const words = (key: Node, stream: number, shape: Shape): Node => reshape(hash(key, stream, counter(shape)), shape)

/** One of 2^23 evenly spaced values strictly between 0 and 1, so that its logarithm is finite. */
const unit = (bits: Node): Node => map('mul', map('add', cast(map('and', bits, 2 ** 23 - 1), 'float32'), 0.5), 2 ** -23)

const assertKey = (operation: string, key: unknown): void => {
  if (isKey(key)) return
  throw new TensorError(`random.${operation}`, [], `a key is int32[2], as random.key makes it; got ${describe(key)}`)
}

type Sampler = (key: Key, shape: Shape, ...more: Tensor[]) => Tensor

const sampler = (name: string, build: (key: Node, shape: Shape, ...more: Node[]) => Node): Sampler => {
  const traced: Sampler = (key, shape, ...more) => {
    const forward = ([first, ...rest]: readonly Tensor[]): Tensor[] => [
      tensorOf(build(nodeOf(first), shape, ...rest.map(nodeOf))),
    ]
    return apply({ forward }, [key, ...more])[0]
  }
  const compiled = createJit(traced, { name }, Infinity)
  return (key, shape, ...more) => {
    assertKey(name, key)
    requireNumberLists(`random.${name}`, { shape })
    if (!shape.every((size) => Number.isInteger(size) && size >= 0)) {
      throw new TensorError(`random.${name}`, [], `sizes must be whole numbers from 0, got ${showShape(shape)}`)
    }
    return isTracing() ? traced(key, shape, ...more) : withoutTape(() => compiled(key, shape, ...more))
  }
}

const drawKeys = sampler('split', (key, shape) => words(key, streams.split, shape))
const drawFolded = sampler('fold', (key, _, data) => hash(key, map('add', iota(2), streams.fold), reshape(data, [])))
const drawBits = sampler('bits', (key, shape) => words(key, streams.bits, shape))
const drawUnit = sampler('uniform', (key, shape) => unit(words(key, streams.bits, shape)))
const drawInteger = sampler('integer', (key, shape, low, high) =>
  map('add', low, map('mod', map('and', words(key, streams.bits, shape), 2 ** 31 - 1), map('sub', high, low))),
)
const drawGumbel = sampler('gumbel', (key, shape) =>
  map('neg', map('log', map('neg', map('log', unit(words(key, streams.bits, shape)))))),
)
/** Box and Muller's transform. */
const drawNormal = sampler('normal', (key, shape) => {
  const radius = map('sqrt', map('mul', map('log', unit(words(key, streams.bits, shape))), -2))
  const turn = map('sub', unit(words(key, streams.secondBits, shape)), 0.5)
  return map('mul', radius, map('cos', map('mul', turn, 2 * Math.PI)))
})
const drawPermutation = sampler('permutation', (key, [count]) =>
  reshape(topIndices(words(key, streams.bits, [1, count]), count), [count]),
)

/** The key of a seed, which is any safe integer. */
export const key = (seed: number): Key => {
  if (!Number.isSafeInteger(seed))
    throw new TensorError(
      'random.key',
      [],
      `the seed must be a whole number, and is ${typeof seed === 'number' ? seed : describe(seed)}`,
    )
  return tf.tensor1d(Int32Array.of(Math.floor(seed / 2 ** 32), seed), 'int32')
}

/** `[count, 2]`: one independent key a row, for `scan` and `vmap`. */
export const keys = (key: Key, count: number): Tensor => drawKeys(key, [count, 2])

/** Compiled, because the eager kernels of GPU backends round int32 to float32. */
const unstackKeys = createJit((rows: Tensor) => tf.unstack(rows), { name: 'split' }, Infinity)

/** The rows of `keys`, as a list. */
export const split = (key: Key, count = 2): Key[] =>
  tf.tidy(() => (isTracing() ? tf.unstack(keys(key, count)) : withoutTape(() => unstackKeys(keys(key, count)))))

const asInt = (operation: string, value: number | Tensor): Tensor => {
  if (typeof value === 'number' ? (value | 0) === value : value?.dtype === 'int32') {
    return typeof value === 'number' ? tf.scalar(value, 'int32') : value
  }
  throw new TensorError(
    `random.${operation}`,
    [],
    `expected int32, got ${typeof value === 'number' ? value : describe(value)}`,
  )
}

/** A key for each value of `data`, an int32 scalar such as a step count. */
export const fold = (key: Key, data: number | Tensor): Key => tf.tidy(() => drawFolded(key, [], asInt('fold', data)))

/** int32 with 32 random bits each. */
export const bits = (key: Key, shape: Shape): Tensor => drawBits(key, shape)

/** Between `low` and `high`, which broadcast to `shape`. */
export const uniform = (key: Key, shape: Shape, low: number | Tensor = 0, high: number | Tensor = 1): Tensor => {
  requireOperands('random.uniform', { low, high })
  return low === 0 && high === 1
    ? drawUnit(key, shape)
    : tf.tidy(() => drawUnit(key, shape).mul(tf.sub(high, low)).add(low))
}

/** Mean 0, standard deviation 1. */
export const normal = (key: Key, shape: Shape): Tensor => drawNormal(key, shape)

export const gumbel = (key: Key, shape: Shape): Tensor => drawGumbel(key, shape)

/** int32 in `[low, high)`: 31 random bits modulo the range, so each probability is within 2^-31 of uniform. */
export const integer = (key: Key, shape: Shape, low: number | Tensor, high: number | Tensor): Tensor => {
  if (typeof low === 'number' && typeof high === 'number' && !(low < high && high - low < 2 ** 31)) {
    throw new TensorError('random.integer', [], `the range [${low}, ${high}) must hold from 1 to 2^31 - 1 numbers`)
  }
  return tf.tidy(() => drawInteger(key, shape, asInt('integer', low), asInt('integer', high)))
}

/** bool, true with the given probability. */
export const bernoulli = (key: Key, shape: Shape, probability: number | Tensor = 0.5): Tensor => {
  requireOperands('random.bernoulli', { probability })
  return tf.tidy(() => drawUnit(key, shape).less(probability))
}

/** `[..., A]` logits to int32 `[...]`, by the Gumbel-max trick. A logit of -Infinity is never drawn. */
export const categorical = (key: Key, logits: Tensor): Tensor => {
  requireTensors('random.categorical', { logits })
  return tf.tidy(() => logits.add(gumbel(key, logits.shape)).argMax(-1))
}

/** int32 `[count]`: 0 to `count - 1` in random order. */
export const permutation = (key: Key, count: number): Tensor => drawPermutation(key, [count])
