import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { imageLayout, isDoubtfulImage, type Channels, type Pictured } from '../nn/image-layout'
import { isNode, leaves, map, raw, treelize, TreeError, type Path, type Raw } from '../tree'
import { hasMembers, isNumber, requirement } from '../tree/arguments'
import { describe } from '../tree/describe'
import type { Dtype, TensorTree } from '../ttensor'
import { tidy } from '../ttensor/leafwise'

/** One limit for all elements, or one for each, in row-major order. It may be infinite. */
export type Bound = number | readonly number[]

/** How an array is read, where its shape does not say. */
type Reading = {
  /** Set by `withChannels`. */
  channels?: Channels
  /** Set on loading a file of format 1, whose parameters fit only the way in which the space was read then. */
  legacy?: true
}

/** The last `count` frames, oldest first, as equal parts of one axis. */
export type Frames = { readonly count: number; readonly axis: number }

/** Set by `byteBox`, `integerBox` and `withFrames`. */
type Contents = { bytes?: true; integer?: true; frames?: Frames }

/** Real arrays between `low` and `high`. A batch is float32 `[B, ...shape]`. */
export type Box = Raw<{ kind: 'box'; shape: readonly number[]; low: Bound; high: Bound } & Contents & Reading>

/** The integers from 0 to `n - 1`. A batch is int32 `[B]`. */
export type Discrete = Raw<{ kind: 'discrete'; n: number }>

/** Several choices at once, the `i`-th among `counts[i]`. A batch is int32 `[B, counts.length]`. */
export type MultiDiscrete = Raw<{ kind: 'multiDiscrete'; counts: readonly number[] }>

/** Arrays of flags. A batch is bool `[B, ...shape]`. */
export type MultiBinary = Raw<{ kind: 'multiBinary'; shape: readonly number[] } & Reading>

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

/** For whole numbers it writes the extremes of their dtype. */
const limits = (space: Box, bound: number): boolean =>
  isLimit(bound) && !(space.integer && Math.abs(bound) >= 2 ** 31 - 1)

/** The bounds of each element, infinite where they limit nothing. */
export const limitsOf = (space: Box): readonly (readonly [low: number, high: number])[] => {
  const [lows, highs] = [space.low, space.high].map((bound) => perElement(bound, elementOf(space).size))
  return lows.map((low, i) => [limits(space, low) ? low : -Infinity, limits(space, highs[i]) ? highs[i] : Infinity])
}

/** The scale of values beside a single bound: 1, unless the bound is so large that float32 would hardly tell them from it. */
export const unitAt = (bound: number): number => Math.max(1, Math.abs(bound) / 1024)

/** Whether this is a box with a limit on every side. */
export const isBounded = (space: Space): boolean =>
  space.kind === 'box' && [space.low, space.high].flat().every((bound) => limits(space, bound))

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
  map(spaces as SpaceTree, (space) => {
    if (space.kind !== 'box') return space
    const { bytes: _bytes, frames: _frames, ...plain } = space
    return raw(plain)
  }) as S

/** Says that a `byteBox` is a stack of frames that slides by one at each step, so that replay stores a frame once. */
export const withFrames = (space: Box, frames: Frames): Box => {
  if (!isSpace(space) || !isByteBox(space)) throw new TypeError('withFrames: the space must be a byteBox')
  const { count, axis } = frames ?? {}
  if (isCount(count) && Number.isInteger(axis) && space.shape[axis] % count === 0)
    return raw({ ...space, frames: { axis, count } })
  throw new RangeError(`withFrames: axis ${axis} of [${space.shape}] does not divide into ${count} frames`)
}

/** A box of whole numbers, such as a quantity to order. A batch is still float32, and actions are rounded on their way in. */
export const integerBox = (shape: readonly number[], low: Bound = -Infinity, high: Bound = Infinity): Box => {
  const plain = box(shape, low, high)
  const odd = [low, high].flat().find((limit) => Math.round(limit) !== limit)
  if (odd !== undefined) throw new RangeError(`integerBox: bounds are whole numbers or infinite, got ${odd}`)
  return raw({ ...plain, integer: true as const })
}

export const isWhole = (space: Space): boolean => space.kind === 'box' && (space.bytes ?? space.integer ?? false)

/**
 * Says where the channels of an image are. One space may be `[H, W]`, an image with channels, or frames of those along a
 * first axis. In a record, it is said of each space that is taken for an image.
 */
export const withChannels = <S extends SpaceTree>(spaces: S, channels: Channels): S => {
  if (channels !== 'first' && channels !== 'last')
    throw new RangeError(`withChannels: channels are 'first' or 'last', got ${JSON.stringify(channels)}`)
  const isImage = (space: Space): boolean =>
    isSpace(spaces) ? [2, 3, 4].includes(elementOf(space).shape.length) : isSpace(space) && !!imageLayout(space)
  if (!leaves(spaces as SpaceTree).some(isImage))
    throw new RangeError('withChannels: there is no image, which is a box of rank 2, 3 or 4')
  return map(spaces as SpaceTree, (space) => (isImage(space) ? raw({ ...space, channels }) : space)) as S
}

/** `made`, which a wrapper has made of `source`, read as an image in the same way. */
export const laidOutAs = <S extends Space>(source: Space, made: S): S => {
  const [channels, guessed] = [source, made].map((space) => imageLayout(space)?.channels)
  const needsSaying =
    channels !== guessed || 'channels' in source || (isDoubtfulImage(made) && !isDoubtfulImage(source))
  return channels && needsSaying ? withChannels(made, channels) : made
}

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

/** The axis along which frames are joined: that of channels which are declared to come first, and otherwise the last. */
export const frameAxis = (space: Space): number => {
  const rank = elementOf(space).shape.length
  return (space as Pictured).channels === 'first' && rank > 2 ? rank - 3 : Math.max(rank - 1, 0)
}

/** The space of `count` values joined along their `frameAxis`. Scalars get an axis first. */
export const repeatedSpace = (space: Space, count: number): Space => {
  const [{ shape, low, high }, axis] = [elementOf(space), frameAxis(space)]
  const width = tf.util.sizeFromShape(shape.slice(axis))
  const joined = shape.length === 0 ? [count] : shape.with(axis, shape[axis] * count)
  const repeat = (values: readonly number[]): number[] =>
    Array.from(
      { length: values.length * count },
      (_, at) => values[Math.floor(at / (width * count)) * width + (at % width)],
    )
  const widen = (bound: Bound): Bound => (typeof bound === 'number' ? bound : repeat(bound))
  if (space.kind === 'box') {
    const made: Box = laidOutAs(space, raw({ ...space, ...box(joined, widen(low), widen(high)) }))
    return isByteBox(made) ? withFrames(made, { count, axis }) : made
  }
  return space.kind === 'multiBinary' ? laidOutAs(space, multiBinary(joined)) : multiDiscrete(repeat(choicesOf(space)))
}

/** Throws, in the name of `operation`, if the space at `path` has an infinite bound. */
export const requireBounds = (operation: string, space: Space, path: Path): void => {
  if (space.kind === 'box' && !isBounded(space)) throw new TreeError(operation, path, 'the box needs finite bounds')
}

/** A bound as a tensor that broadcasts against a batch. */
export const boundTensor = (bound: Bound, shape: readonly number[]): Tensor =>
  typeof bound === 'number' ? tf.scalar(bound) : tf.tensor([...bound], [...shape])

/** Moves each value of a box to the nearest point inside it, which may have to be whole. Values of other spaces stay as they are. */
export const clipToSpace = <S extends SpaceTree>(spaces: S, values: Batch<S>): Batch<S> => {
  const clip = (space: Space, value: Tensor): Tensor =>
    space.kind === 'box'
      ? (isWhole(space) ? value.round() : value)
          .maximum(boundTensor(space.low, space.shape))
          .minimum(boundTensor(space.high, space.shape))
      : value.clone()
  return tidy(() => treelize(clip)(spaces as SpaceTree, values as TensorTree) as Batch<S>)
}
