import type { Tensor } from '@tensorflow/tfjs'
import type { Path } from '../tree'
import { sameShape, showShape, TensorError } from '../ttensor/check'

const requireEach =
  (holds: (value: number) => boolean, expected: string) =>
  (place: string, values: Readonly<Record<string, number>>): void => {
    for (const [name, value] of Object.entries(values)) {
      if (!holds(value)) throw new RangeError(`${place}: ${name} must be ${expected}, but is ${value}`)
    }
  }

export const requireSizes = requireEach((value) => Number.isInteger(value) && value > 0, 'a positive integer')
export const requirePositive = requireEach((value) => value > 0, 'positive')
export const requireNonNegative = requireEach((value) => value >= 0, 'zero or more')
export const requireFractions = requireEach((value) => value >= 0 && value < 1, 'at least 0 and below 1')
export const requireProbabilities = requireEach((value) => value >= 0 && value <= 1, 'from 0 to 1')

/** A name such as `'T'` stands for any size. */
type Pattern = readonly (number | string)[]

export const wrongShape = (place: string, x: Tensor, expected: Pattern, path: Path = []): TensorError =>
  new TensorError(place, path, `expected shape ${showShape(expected)}, got ${showShape(x.shape)}`)

/** The leading axes of `x`, whose shape must end in `trailing`. */
export const batchShape = (place: string, x: Tensor, trailing: Pattern, path?: Path): number[] => {
  const split = x.rank - trailing.length
  if (split < 0 || trailing.some((size, i) => typeof size === 'number' && size !== x.shape[split + i])) {
    throw wrongShape(place, x, ['...', ...trailing], path)
  }
  return x.shape.slice(0, split)
}

/** Refuses a shape that would broadcast without a word, such as `[B, 1]` for `[B]`. */
export const requireShape = (place: string, x: Tensor, shape: readonly number[], path?: Path): void => {
  if (!sameShape(x.shape, shape)) throw wrongShape(place, x, shape, path)
}
