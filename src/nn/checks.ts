import type { Tensor } from '@tensorflow/tfjs'

export const showShape = (shape: readonly (number | string)[]): string => `[${shape.join(', ')}]`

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

/** The leading axes of `x`, whose shape must end in `trailing`. A name such as `'T'` stands for any size. */
export const batchShape = (place: string, x: Tensor, trailing: readonly (number | string)[]): number[] => {
  const split = x.rank - trailing.length
  if (split < 0 || trailing.some((size, i) => typeof size === 'number' && size !== x.shape[split + i])) {
    throw new RangeError(`${place}: expected shape ${showShape(['...', ...trailing])}, but got ${showShape(x.shape)}`)
  }
  return x.shape.slice(0, split)
}

/** Refuses a shape that would broadcast without a word, such as `[B, 1]` for `[B]`. */
export const requireShape = (place: string, x: Tensor, shape: readonly number[]): void => {
  if (showShape(x.shape) !== showShape(shape)) {
    throw new RangeError(`${place}: expected shape ${showShape(shape)}, but got ${showShape(x.shape)}`)
  }
}
