import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isNode, map, raw, treelize, TreeError, type Path, type Raw } from '../tree'
import { hasMembers, isNumber, requirement } from '../tree/arguments'
import { describe } from '../tree/describe'
import type { Dtype, TensorTree } from '../ttensor'
import { tidy } from '../ttensor/leafwise'

/** One limit for all elements, or one for each, in row-major order. It may be infinite. */
export type Bound = number | readonly number[]

/** Real arrays between `low` and `high`. A batch is float32 `[B, ...shape]`. `bytes` marks a `byteBox`. */
export type Box = Raw<{ kind: 'box'; shape: readonly number[]; low: Bound; high: Bound; bytes?: true }>

/** The integers from 0 to `n - 1`. A batch is int32 `[B]`. */
export type Discrete = Raw<{ kind: 'discrete'; n: number }>

/** Several choices at once, the `i`-th among `counts[i]`. A batch is int32 `[B, counts.length]`. */
export type MultiDiscrete = Raw<{ kind: 'multiDiscrete'; counts: readonly number[] }>

/** Arrays of flags. A batch is bool `[B, ...shape]`. */
export type MultiBinary = Raw<{ kind: 'multiBinary'; shape: readonly number[] }>

export type Space = Box | Discrete | MultiDiscrete | MultiBinary

/** A space, or a nested record of spaces. */
export type SpaceTree = Space | { readonly [key: string]: SpaceTree }

/** A batch of values of a tree of spaces: the same tree, with a tensor for each space. */
export type Batch<S> = S extends Space ? Tensor : { readonly [K in keyof S]: Batch<S[K]> }

export const isCount = (n: number): boolean => Number.isInteger(n) && n > 0

const requireShape = (name: string, shape: readonly number[]): void => {
  if (Array.isArray(shape) && shape.every(isCount)) return
  throw new RangeError(
    `${name}: a shape holds positive integers, got ${Array.isArray(shape) ? `[${shape}]` : describe(shape)}`,
  )
}

const requireBoundLists = requirement(
  'a number or an array of numbers',
  (bound) => isNumber(bound) || hasMembers('length')(bound),
)

/** A bound as one number for each of `size` elements. */
export const perElement = (bound: Bound, size: number): readonly number[] =>
  typeof bound === 'number' ? new Array<number>(size).fill(bound) : bound

/** Gymnasium writes the largest float32 for "unbounded". */
export const isLimit = (bound: number): boolean => Math.abs(bound) < 1e30

/** Whether this is a box with a limit on every side. */
export const isBounded = (space: Space): boolean =>
  space.kind === 'box' && [space.low, space.high].flat().every(isLimit)

/** `box([3])` is any 3 numbers, `box([2], -1, 1)` a square, `box([2], [0, 0], [4, 3])` a rectangle. */
export const box = (shape: readonly number[], low: Bound = -Infinity, high: Bound = Infinity): Box => {
  requireBoundLists('box', { low, high })
  requireShape('box', shape)
  const size = tf.util.sizeFromShape([...shape])
  const [lows, highs] = [perElement(low, size), perElement(high, size)]
  if (lows.length !== size || highs.length !== size) {
    throw new RangeError(`box: shape [${shape}] needs ${size} bounds, got ${lows.length} low and ${highs.length} high`)
  }
  const at = lows.findIndex((limit, i) => !(limit <= highs[i]))
  if (at >= 0) throw new RangeError(`box: element ${at} has low ${lows[at]} and high ${highs[at]}`)
  return raw({ kind: 'box', shape, low, high })
}

export const isByte = (x: number): boolean => Number.isInteger(x) && x >= 0 && x <= 255

/** A box of whole numbers from 0 to 255, such as pixels. A batch is still float32, but replay stores a byte for each. */
export const byteBox = (shape: readonly number[], low: Bound = 0, high: Bound = 255): Box => {
  const odd = [low, high].flat().find((limit) => !isByte(limit))
  if (odd !== undefined) throw new RangeError(`byteBox: bounds are whole numbers from 0 to 255, got ${describe(odd)}`)
  return raw({ ...box(shape, low, high), bytes: true as const })
}

export const isByteBox = (space: Space): boolean => space.kind === 'box' && space.bytes === true

/** The same spaces, with a plain box for each `byteBox`. */
export const withoutBytes = <S extends SpaceTree>(spaces: S): S =>
  map(spaces as SpaceTree, (space) => (space.kind === 'box' ? box(space.shape, space.low, space.high) : space)) as S

/** A choice of one among `n`. */
export const discrete = (n: number): Discrete => {
  if (!isCount(n)) throw new RangeError(`discrete: n is a positive integer, got ${describe(n)}`)
  return raw({ kind: 'discrete', n })
}

/** `multiDiscrete([3, 2])` is a choice among three together with a choice among two. */
export const multiDiscrete = (counts: readonly number[]): MultiDiscrete => {
  if (!Array.isArray(counts) || counts.length === 0 || !counts.every(isCount)) {
    throw new RangeError(
      `multiDiscrete: counts are a list of one or more positive integers, got ${JSON.stringify(counts)}`,
    )
  }
  return raw({ kind: 'multiDiscrete', counts })
}

/** `multiBinary([4])` is four flags. */
export const multiBinary = (shape: readonly number[]): MultiBinary => {
  requireShape('multiBinary', shape)
  return raw({ kind: 'multiBinary', shape })
}

const KINDS: readonly unknown[] = ['box', 'discrete', 'multiDiscrete', 'multiBinary']

/** Tells a space from a record of spaces, and from anything else. */
export const isSpace = (value: unknown): value is Space =>
  !isNode(value) && KINDS.includes((value as Partial<Space> | undefined)?.kind)

/** One value of a space, without the batch axis. Both bounds are included. */
export interface Element {
  readonly shape: readonly number[]
  readonly size: number
  readonly dtype: Dtype
  readonly low: Bound
  readonly high: Bound
}

const element = (shape: readonly number[], dtype: Dtype, low: Bound, high: Bound): Element => ({
  shape,
  size: tf.util.sizeFromShape([...shape]),
  dtype,
  low,
  high,
})

/** What all kinds of space have in common. Code that reads this needs no switch on the kind. */
export const elementOf = (space: Space): Element => {
  switch (space.kind) {
    case 'box':
      return element(space.shape, 'float32', space.low, space.high)
    case 'discrete':
      return element([], 'int32', 0, space.n - 1)
    case 'multiDiscrete':
      return element(
        [space.counts.length],
        'int32',
        0,
        space.counts.map((count) => count - 1),
      )
    case 'multiBinary':
      return element(space.shape, 'bool', 0, 1)
  }
}

/** The number of options in each choice of a discrete or multi-discrete space. Other spaces have none. */
export const choicesOf = (space: Space): readonly number[] =>
  space.kind === 'discrete' ? [space.n] : space.kind === 'multiDiscrete' ? space.counts : []

/** One line, such as `{ gear: discrete(5), speed: box(4) }`. Keys are sorted and bounds left out, so it can be compared. */
export const describeSpace = (spaces: SpaceTree): string => {
  if (isSpace(spaces)) return `${spaces.kind}(${'shape' in spaces ? spaces.shape : choicesOf(spaces)})`
  const name = (key: string): string => (/^\w+$/.test(key) ? key : JSON.stringify(key))
  return `{ ${Object.keys(spaces)
    .sort()
    .map((key) => `${name(key)}: ${describeSpace(spaces[key])}`)
    .join(', ')} }`
}

/** The space of `count` values joined along their last axis. Scalars get an axis first. */
export const repeatedSpace = (space: Space, count: number): Space => {
  const { shape, low, high } = elementOf(space)
  const width = shape.at(-1) ?? 1
  const joined = [...shape.slice(0, -1), width * count]
  const repeat = (values: readonly number[]): number[] =>
    Array.from(
      { length: values.length * count },
      (_, at) => values[Math.floor(at / (width * count)) * width + (at % width)],
    )
  const widen = (bound: Bound): Bound => (typeof bound === 'number' ? bound : repeat(bound))
  if (space.kind === 'box') return (space.bytes ? byteBox : box)(joined, widen(low), widen(high))
  return space.kind === 'multiBinary' ? multiBinary(joined) : multiDiscrete(repeat(choicesOf(space)))
}

/** Throws, in the name of `operation`, if the space at `path` has an infinite bound. */
export const requireBounds = (operation: string, space: Space, path: Path): void => {
  const { low, high } = elementOf(space)
  if (![low, high].flat().every(Number.isFinite)) throw new TreeError(operation, path, 'the box needs finite bounds')
}

/** A bound as a tensor that broadcasts against a batch. */
export const boundTensor = (bound: Bound, shape: readonly number[]): Tensor =>
  typeof bound === 'number' ? tf.scalar(bound) : tf.tensor([...bound], [...shape])

/** Moves each value of a box to the nearest point inside it. Values of other spaces stay as they are. */
export const clipToSpace = <S extends SpaceTree>(spaces: S, values: Batch<S>): Batch<S> => {
  const clip = (space: Space, value: Tensor): Tensor =>
    space.kind === 'box'
      ? value.maximum(boundTensor(space.low, space.shape)).minimum(boundTensor(space.high, space.shape))
      : value.clone()
  return tidy(() => treelize(clip)(spaces as SpaceTree, values as TensorTree) as Batch<S>)
}
