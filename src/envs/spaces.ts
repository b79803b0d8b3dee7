import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves, map, raw, treelize, type Raw } from '../tree'
import { random, type Key, type TensorTree } from '../ttensor'
import { tidy } from '../ttensor/leafwise'

/** One limit for all elements, or one for each, in row-major order. It may be infinite. */
export type Bound = number | readonly number[]

/** Real arrays between `low` and `high`. A batch is float32 `[B, ...shape]`. */
export type Box = Raw<{ kind: 'box'; shape: readonly number[]; low: Bound; high: Bound }>

/** The integers from 0 to `n - 1`. A batch is int32 `[B]`. */
export type Discrete = Raw<{ kind: 'discrete'; n: number }>

export type Space = Box | Discrete

/** A space, or a nested record of spaces. */
export type SpaceTree = Space | { readonly [key: string]: SpaceTree }

/** A batch of values of a tree of spaces: the same tree, with a tensor for each space. */
export type Batch<S> = S extends Space ? Tensor : { readonly [K in keyof S]: Batch<S[K]> }

const isCount = (n: number): boolean => Number.isInteger(n) && n > 0

/** A bound as one number for each of `size` elements. */
export const perElement = (bound: Bound, size: number): readonly number[] =>
  typeof bound === 'number' ? new Array<number>(size).fill(bound) : bound

/** `box([3])` is any 3 numbers, `box([2], -1, 1)` a square, `box([2], [0, 0], [4, 3])` a rectangle. */
export const box = (shape: readonly number[], low: Bound = -Infinity, high: Bound = Infinity): Box => {
  if (!shape.every(isCount)) throw new RangeError(`box: a shape holds positive integers, got [${shape}]`)
  const size = tf.util.sizeFromShape([...shape])
  const [lows, highs] = [perElement(low, size), perElement(high, size)]
  if (lows.length !== size || highs.length !== size) {
    throw new RangeError(`box: shape [${shape}] needs ${size} bounds, got ${lows.length} low and ${highs.length} high`)
  }
  const at = lows.findIndex((limit, i) => !(limit <= highs[i]))
  if (at >= 0) throw new RangeError(`box: element ${at} has low ${lows[at]} and high ${highs[at]}`)
  return raw({ kind: 'box', shape, low, high })
}

/** A choice of one among `n`. */
export const discrete = (n: number): Discrete => {
  if (!isCount(n)) throw new RangeError(`discrete: n is a positive integer, got ${n}`)
  return raw({ kind: 'discrete', n })
}

const boundTensor = (bound: Bound, { shape }: Box): Tensor =>
  typeof bound === 'number' ? tf.scalar(bound) : tf.tensor([...bound], [...shape])

/** Moves each value of a box to the nearest point inside it. Discrete values stay as they are. */
export const clipToSpace = <S extends SpaceTree>(spaces: S, values: Batch<S>): Batch<S> => {
  const clip = (space: Space, value: Tensor): Tensor =>
    space.kind === 'box'
      ? value.maximum(boundTensor(space.low, space)).minimum(boundTensor(space.high, space))
      : value.clone()
  return tidy(() => treelize(clip)(spaces as SpaceTree, values as TensorTree) as Batch<S>)
}

/** Uniform where both bounds are finite; otherwise a standard normal, clipped to the bounds there are. */
const sampleBox = (key: Key, space: Box, n: number): Tensor => {
  const shape = [n, ...space.shape]
  return [space.low, space.high].flat().every(Number.isFinite)
    ? random.uniform(key, shape, boundTensor(space.low, space), boundTensor(space.high, space))
    : clipToSpace(space, random.normal(key, shape))
}

/** `n` random values of a tree of spaces. */
export const sampleSpace = <S extends SpaceTree>(key: Key, spaces: S, n: number): Batch<S> =>
  tidy(() => {
    const keys = random.split(key, leaves(spaces).length).values()
    const sample = (space: Space, leafKey: Key): Tensor =>
      space.kind === 'box' ? sampleBox(leafKey, space, n) : random.integer(leafKey, [n], 0, space.n)
    return map(spaces as SpaceTree, (space) => sample(space, keys.next().value!)) as Batch<S>
  })
