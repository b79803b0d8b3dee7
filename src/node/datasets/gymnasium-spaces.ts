// Our spaces and values as Gymnasium has them: with the dtypes, tuples and starts that their source declared.
import type { SpaceTree, Spec } from '../../envs'
import { elementOf, isByteBox, isSpace, perElement, type Space } from '../../envs/spaces'
import { spaceFromJson } from '../../envs/spaces-json'
import { orThrow } from '../../rl/core/awaitable'
import type { Column } from '../../rl/datasets/columns'
import type { DatasetOmission } from '../../rl/datasets/dataset'
import { originOf } from '../../rl/datasets/origin'
import { isNode } from '../../tree'

const ARRAYS = {
  float32: Float32Array,
  float64: Float64Array,
  int8: Int8Array,
  int16: Int16Array,
  int32: Int32Array,
  int64: BigInt64Array,
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  uint64: BigUint64Array,
  bool: Uint8Array,
}

export type Stored = InstanceType<(typeof ARRAYS)[keyof typeof ARRAYS]>

/** `low` and `high` have an entry for each element, and include both ends. */
export interface GymnasiumLeaf {
  readonly type: 'Box' | 'Discrete' | 'MultiDiscrete' | 'MultiBinary'
  readonly dtype: string
  readonly shape: readonly number[]
  readonly low: readonly number[]
  readonly high: readonly number[]
}

export type GymnasiumSpace =
  GymnasiumLeaf | { readonly type: 'Dict' | 'Tuple'; readonly subspaces: Readonly<Record<string, GymnasiumSpace>> }

const TYPES = { box: 'Box', discrete: 'Discrete', multiDiscrete: 'MultiDiscrete', multiBinary: 'MultiBinary' } as const

const shapeOf = (nested: unknown): number[] => (Array.isArray(nested) ? [nested.length, ...shapeOf(nested[0])] : [])

const leafOf = (space: Space, declared: Record<string, unknown>): GymnasiumLeaf => {
  const [type, { shape, size, ...own }] = [TYPES[space.kind], elementOf(space)]
  const { dtype: given, nvec, start, low, high } = declared.type === type ? declared : ({} as typeof declared)
  const numbers = (nested: unknown, otherwise: typeof own.low): readonly number[] => {
    const all = [nested ?? []].flat(Infinity).map(Number)
    return all.length === size ? all : perElement(all.length === 1 ? all[0] : otherwise, size)
  }
  const usual =
    type === 'Box'
      ? isByteBox(space)
        ? 'uint8'
        : 'integer' in space
          ? 'int64'
          : 'float32'
      : type === 'MultiBinary'
        ? 'int8'
        : 'int64'
  const dtype = Object.hasOwn(ARRAYS, String(given)) ? String(given) : usual
  if (type === 'Box') return { type, dtype, shape, low: numbers(low, own.low), high: numbers(high, own.high) }
  const first = numbers(start, 0)
  const last = perElement(own.high, size).map((most, i) => first[i] + most)
  return { type, dtype, shape: nvec ? shapeOf(nvec) : shape, low: first, high: last }
}

/** A record with the keys 0, 1 and so on is a Tuple, unless its source called it a Dict. */
const spaceOf = (spaces: SpaceTree, outline: unknown): GymnasiumSpace => {
  const declared = isNode(outline) ? outline : {}
  if (isSpace(spaces)) return leafOf(spaces, declared)
  const parts = Object(declared.subspaces) as Record<string, unknown>
  const keys = [...new Set([...Object.keys(parts).filter((key) => Object.hasOwn(spaces, key)), ...Object.keys(spaces)])]
  const isTuple = declared.type !== 'Dict' && keys.every((key, i) => key === String(i))
  const subspaces = Object.fromEntries(keys.map((key) => [key, spaceOf(spaces[key], parts[key])]))
  return { type: isTuple ? 'Tuple' : 'Dict', subspaces }
}

export const gymnasiumSpaces = (
  spec: Spec,
  missing: readonly DatasetOmission[],
): Record<'observation' | 'action', GymnasiumSpace> => {
  const { observation, action, unbounded } = originOf(spec) ?? {}
  const actions = unbounded && missing.includes('bounds') ? orThrow(spaceFromJson(unbounded)) : spec.action
  return { observation: spaceOf(spec.observation, observation), action: spaceOf(actions, action) }
}

/** Rounds halves to even, as NumPy does to the actions that an environment of integers is given. */
const rint = (x: number): number => (Math.abs(x % 1) === 0.5 ? 2 * Math.round(x / 2) : Math.round(x))

/** The rows of a leaf in the dtype, shape and numbering of its space. */
export const asDeclared = (
  { values, shape: [rows] }: Column,
  { type, dtype, shape, low, high }: GymnasiumLeaf,
): { readonly values: Stored; readonly shape: readonly number[] } => {
  const stored = new ARRAYS[dtype as keyof typeof ARRAYS](values.length)
  const [isReal, isBig] = [dtype.startsWith('float'), dtype.endsWith('int64')]
  for (let at = 0; at < values.length; at++) {
    const [x, i] = [values[at], at % low.length]
    // In float32, a value at a float64 bound may lie just beyond it.
    const real = x === Math.fround(low[i]) ? low[i] : x === Math.fround(high[i]) ? high[i] : x
    const own = type !== 'Box' ? x + low[i] : isReal ? real : rint(x)
    stored[at] = isBig ? BigInt(own) : own
  }
  return { values: stored, shape: [rows, ...shape] }
}

const nested = (values: readonly string[], [length, ...rest]: readonly number[]): string => {
  if (length === undefined) return values[0]
  const size = values.length / length
  return `[${Array.from({ length }, (_, i) => nested(values.slice(i * size, (i + 1) * size), rest)).join(', ')}]`
}

/** As Python writes it: with bare infinities, and with the extremes of 64 bits to the last digit. */
const literal = (x: number, dtype: string): string => {
  if (!dtype.endsWith('int64') || Math.abs(x) < 2 ** 63) return String(x)
  return String(x < 0 ? -(2n ** 63n) : 2n ** (dtype === 'int64' ? 63n : 64n) - 1n)
}

/** The JSON of Minari's `serialize_space`. */
export const serialized = (space: GymnasiumSpace): string => {
  const object = (fields: string): string => `{"type": "${space.type}", ${fields}}`
  if ('subspaces' in space) {
    const isTuple = space.type === 'Tuple'
    const parts = Object.entries(space.subspaces).map(
      ([key, part]) => (isTuple ? '' : `${JSON.stringify(key)}: `) + serialized(part),
    )
    return object(`"subspaces": ${isTuple ? `[${parts.join(', ')}]` : `{${parts.join(', ')}}`}`)
  }
  const { type, dtype, shape, low, high } = space
  const array = (values: readonly number[]): string =>
    nested(
      values.map((x) => literal(x, dtype)),
      shape,
    )
  const counts = (): string => array(high.map((last, i) => last - low[i] + 1))
  if (type === 'Box')
    return object(`"dtype": "${dtype}", "shape": [${shape}], "low": ${array(low)}, "high": ${array(high)}`)
  if (type === 'MultiBinary') return object(`"n": ${shape.length === 1 ? shape[0] : `[${shape}]`}`)
  return object(`"dtype": "${dtype}", "start": ${array(low)}, "${type === 'Discrete' ? 'n' : 'nvec'}": ${counts()}`)
}
