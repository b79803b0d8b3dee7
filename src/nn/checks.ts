import { Tensor } from '@tensorflow/tfjs'
import type { Path } from '../tree'
import { hasMembers, isRecord, requirement, type Requirement } from '../tree/arguments'
import { describe } from '../tree/describe'
import { formatPath } from '../tree/path'
import { requireTensors } from '../ttensor/arguments'
import { sameShape, showShape, TensorError } from '../ttensor/check'

const requireEach =
  (holds: (value: number) => boolean, expected: string) =>
  (place: string, values: Readonly<Record<string, number>>): void => {
    for (const [name, value] of Object.entries(values)) {
      if (typeof value !== 'object' && holds(value)) continue
      throw new RangeError(`${place}: ${name} must be ${expected}, but is ${describe(value)}`)
    }
  }

export const requireSizes = requireEach((value) => Number.isInteger(value) && value > 0, 'a positive integer')
export const requirePositive = requireEach((value) => value > 0, 'positive')
export const requireNonNegative = requireEach((value) => value >= 0, 'zero or more')
export const requireFractions = requireEach((value) => value >= 0 && value < 1, 'at least 0 and below 1')
export const requireProbabilities = requireEach((value) => value >= 0 && value <= 1, 'from 0 to 1')

export const requireLayers = requirement('a layer', hasMembers('init'))
export const requireOptimizers = requirement('an optimiser, such as adam(options)', hasMembers('init', 'update'))

/** A tree with at least these keys. */
export const madeBy = (maker: string, ...keys: string[]): Requirement => {
  const hasKeys = hasMembers(...keys)
  const expected = `the tree that ${maker} made${keys.length > 0 ? `, with ${keys.join(', ')}` : ''}`
  return requirement(expected, (value) => isRecord(value) && !(value instanceof Tensor) && hasKeys(value))
}

/** The parameters of `kl`, which reads this member of the other distribution. */
export const klParameters = (member: string): Record<string, Requirement> => ({
  other: requirement('a distribution of the same kind', hasMembers(member)),
})

/** A name such as `'T'` stands for any size. */
type Pattern = readonly (number | string)[]

export const wrongShape = (place: string, x: Tensor, expected: Pattern, path: Path = []): TensorError =>
  new TensorError(place, path, `expected shape ${showShape(expected)}, got ${showShape(x.shape)}`)

/** The leading axes of `x`, whose shape must end in `trailing`. */
export const batchShape = (place: string, x: Tensor, trailing: Pattern, path?: Path): number[] => {
  requireTensors(place, { 'the input': x })
  const split = x.rank - trailing.length
  if (split < 0 || trailing.some((size, i) => typeof size === 'number' && size !== x.shape[split + i])) {
    throw wrongShape(place, x, ['...', ...trailing], path)
  }
  return x.shape.slice(0, split)
}

/** Refuses a shape that would broadcast without a word, such as `[B, 1]` for `[B]`. */
export const requireShape = (place: string, x: Tensor, shape: readonly number[], path?: Path): void => {
  requireTensors(place, { [path?.length ? formatPath(path) : 'it']: x })
  if (!sameShape(x.shape, shape)) throw wrongShape(place, x, shape, path)
}
