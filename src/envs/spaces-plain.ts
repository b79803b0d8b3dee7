// Values of a space as ordinary JavaScript, for stateful environments and for policies that act on arrays.
import * as tf from '@tensorflow/tfjs'
import { arrayTypes, type Values } from '../compile'
import { entries, map, type Path, type Tree } from '../tree'
import { tidy } from '../ttensor/leafwise'
import { isList } from '../ttensor/arrays'
import { elementOf, isSpace, perElement, type Batch, type Discrete, type Space, type SpaceTree } from './spaces'
import { partAt } from './spaces-mask'

/** One value of a tree of spaces, without tensors: a number for a discrete space, otherwise a flat array. */
export type Plain<S> = S extends Discrete
  ? number
  : S extends Space
    ? readonly number[]
    : { readonly [K in keyof S]: Plain<S[K]> }

export const MAX_NESTING = 32

/** The elements in row-major order. It stops once there are more than `size`, so a cyclic array ends too. */
const elementsOf = (value: unknown, size: number): ArrayLike<unknown> => {
  if (!isList(value)) return [value]
  if (ArrayBuffer.isView(value)) return value
  const flat: unknown[] = []
  const visit = (part: unknown, depth: number): void => {
    if (!isList(part) || depth > MAX_NESTING) flat.push(part)
    else for (let i = 0; i < part.length && flat.length <= size; i++) visit(part[i], depth + 1)
  }
  visit(value, 0)
  return flat
}

const preview = (value: unknown, nested = false): string => {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 40))
  if (!isList(value))
    return typeof value === 'object' && value !== null ? 'an object' : value === undefined ? 'missing' : String(value)
  if (nested) return '[...]'
  const shown = Array.from({ length: Math.min(value.length, 8) }, (_, i) => preview(value[i], true))
  return `[${shown}${value.length > 8 ? `,... ${value.length} in all` : ''}]`
}

/** What a plain value of `space` must be, in words. */
export const expectation = (space: Space): string => {
  const { size } = elementOf(space)
  switch (space.kind) {
    case 'box':
      return `${size} finite number${size === 1 ? '' : 's'}`
    case 'discrete':
      return `a whole number from 0 to ${space.n - 1}`
    case 'multiDiscrete':
      return `${size} whole numbers from 0, below ${preview(space.counts)}`
    case 'multiBinary':
      return `${size} flags (0, 1, false or true)`
  }
}

const leafProblem = (space: Space, value: unknown, place: Path, bounds: boolean): string | undefined => {
  const { size, dtype, low, high } = elementOf(space)
  const elements = elementsOf(value, size)
  const refusal = (detail = ''): string =>
    `${place.join('.')} must be ${expectation(space)}, but is ${preview(value)}${detail}.`
  if (elements.length !== size || (space.kind === 'discrete' && isList(value))) return refusal()
  for (let i = 0; i < size; i++) {
    const x = (dtype === 'bool' && typeof elements[i] === 'boolean' ? Number(elements[i]) : elements[i]) as number
    const [least, most] = [typeof low === 'number' ? low : low[i], typeof high === 'number' ? high : high[i]]
    const fits =
      dtype === 'float32'
        ? typeof x === 'number' && Number.isFinite(Math.fround(x))
        : Number.isInteger(x) && x >= least && x <= most
    if (!fits) return refusal(size > 8 ? `, with ${preview(x)} at index ${i}` : '')
    if (bounds && (Math.fround(x) < Math.fround(least) || Math.fround(x) > Math.fround(most))) {
      return `${place.join('.')}[${i}] is ${x}, outside its bounds of ${least} and ${most}.`
    }
  }
  return undefined
}

/**
 * A sentence on the first thing wrong with a plain value called `name`, or undefined if it fits. Arrays may be flat,
 * nested or typed. The bounds of a box count only with `bounds`.
 */
export const plainProblem = (
  spaces: SpaceTree,
  value: unknown,
  name: string,
  { bounds = false } = {},
): string | undefined =>
  entries(spaces)
    .map(([path, space]) => leafProblem(space, partAt(value, path), [name, ...path], bounds))
    .find((problem) => problem !== undefined)

/** Plain values as a batch of tensors, one row each. One that does not fit is a TypeError, in which it is called `name`. */
export const fromPlain = <S extends SpaceTree>(spaces: S, values: readonly unknown[], name = 'value'): Batch<S> => {
  const toTensor = (space: Space, path: Path): tf.Tensor => {
    const { shape, size, dtype } = elementOf(space)
    const data = new arrayTypes[dtype](values.length * size)
    values.forEach((value, row) => {
      const problem = leafProblem(space, partAt(value, path), [name, ...path], false)
      if (problem) throw new TypeError(problem)
      data.set(elementsOf(partAt(value, path), size) as ArrayLike<number>, row * size)
    })
    return tf.tensor(data, [values.length, ...shape], dtype)
  }
  return tidy(() => map(spaces as SpaceTree, toTensor) as Batch<S>)
}

/** Writes one value at `at`, unless it needs a closer look. */
const quickWriter = (space: Space, data: Values): ((value: unknown, at: number) => boolean) => {
  const { size } = elementOf(space)
  if (space.kind === 'discrete') {
    return (value, at) => typeof value === 'number' && (data[at] = value) === data[at] && value >= 0 && value < space.n
  }
  if (space.kind !== 'box') return () => false
  return (value, at) => {
    if (!isList(value) || value.length !== size) return false
    if (value instanceof Uint8Array || value instanceof Uint8ClampedArray) return (data.set(value, at), true)
    for (let i = 0; i < size; i++) {
      const x = value[i]
      if (typeof x !== 'number' || !Number.isFinite(Math.fround(x))) return false
      data[at + i] = x
    }
    return true
  }
}

/** Writes plain values as rows of `data`, which has an array for each space. It tells whether a value fits. */
export const plainWriter = (spaces: SpaceTree, data: readonly Values[]): ((value: unknown, row: number) => boolean) => {
  const writers = entries(spaces).map(([path, space], i) => {
    const [{ size }, writeQuickly] = [elementOf(space), quickWriter(space, data[i])]
    return (value: unknown, row: number): boolean => {
      const part = path.length === 0 ? value : partAt(value, path)
      if (writeQuickly(part, row * size)) return true
      if (leafProblem(space, part, path, false)) return false
      data[i].set(elementsOf(part, size) as ArrayLike<number>, row * size)
      return true
    }
  })
  return writers.length === 1 ? writers[0] : (value, row) => writers.every((write) => write(value, row))
}

/** float32 may round a bound outwards, as it does -0.1. A value at such a bound becomes the bound itself. */
const inside = (x: number, low: number, high: number): number =>
  x < low && x === Math.fround(low) ? low : x > high && x === Math.fround(high) ? high : x

const leafReader = (space: Space): ((flat: ArrayLike<number>, row: number) => unknown) => {
  if (space.kind === 'discrete') return (flat, row) => flat[row]
  const { size, low, high } = elementOf(space)
  const [lows, highs] = [perElement(low, size), perElement(high, size)]
  return (flat, row) => lows.map((least, i) => inside(flat[row * size + i], least, highs[i]))
}

/** `toPlain`, for many rows of the same spaces. */
export const plainReader = <S extends SpaceTree>(
  spaces: S,
): ((data: Tree<ArrayLike<number>>, row: number) => Plain<S>) => {
  type Reader = (data: unknown, row: number) => Plain<S>
  if (isSpace(spaces)) return leafReader(spaces) as Reader
  const readers: unknown = map(spaces as SpaceTree, leafReader)
  return (data, row) => map(readers, (read, path) => (read as Reader)(partAt(data, path), row)) as Plain<S>
}

/** One row of a batch as a plain value. `data` has what `tensor.data()` gives for each leaf of the batch. */
export const toPlain = <S extends SpaceTree>(spaces: S, data: Tree<ArrayLike<number>>, row = 0): Plain<S> =>
  plainReader(spaces)(data, row)
