// Gymnasium's spaces as Minari writes them. A Tuple becomes a record with the keys 0, 1 and so on.
import * as t from 'io-ts'
import type { SpaceTree } from '../../envs'
import { spaceFromJson } from '../../envs/spaces-json'
import { show } from '../../rl/core/input-error'
import { orThrow } from '../../rl/core/awaitable'
import { decodeFields } from '../../rl/api/stored/manifest'
import type { Path } from '../../tree'

const MAX_DEPTH = 32

/** Python writes `Infinity` and `NaN` bare, which JSON forbids. They become strings. */
export const parsePythonJson = (text: string): unknown =>
  JSON.parse(text.replace(/"(?:\\.|[^"\\])*"|(-?Infinity|NaN)/g, (token, bare) => (bare ? `"${bare}"` : token)))

export interface MinariSpaces {
  readonly spaces: SpaceTree
  /** By path as JSON: the first option of each choice, where that is not 0. */
  readonly starts: ReadonlyMap<string, readonly number[]>
  /** The paths, as JSON, of its Text spaces, which are left out. */
  readonly texts: readonly string[]
  /** Those of the boxes that Minari takes for pictures, and so may store as JPEG. */
  readonly pictures: readonly string[]
  /** What it declares, with one number for a bound that is the same everywhere. */
  readonly outline: unknown
}

const flat = (nested: unknown): unknown[] => [nested].flat(MAX_DEPTH)

const outlineOf = (json: unknown, name: string, depth = 0): Record<string, unknown> => {
  if (depth > MAX_DEPTH) throw new Error(`${name} nests over ${MAX_DEPTH} levels`)
  const space = decodeFields(t.UnknownRecord, json)
  const bound = (nested: unknown): unknown => {
    const all = flat(nested).map((limit) => (typeof limit === 'boolean' ? Number(limit) : limit))
    return new Set(all).size === 1 ? all[0] : all
  }
  if (space.type === 'Box') return { ...space, low: bound(space.low), high: bound(space.high) }
  if (!space.subspaces) return space
  const parts = Object.entries(space.subspaces).map(([key, part]) => [key, outlineOf(part, name, depth + 1)])
  return { ...space, subspaces: Object.fromEntries(parts) }
}

/** In a box of integers, Gymnasium writes the extreme of the dtype for no bound. */
const opened = (bound: unknown): unknown =>
  Array.isArray(bound)
    ? bound.map(opened)
    : Math.abs(Number(bound)) >= 2 ** 63
      ? String(Number(bound) * Infinity)
      : bound

export const spacesFromMinari = (stored: unknown, name: string): MinariSpaces => {
  const [starts, texts, pictures] = [new Map<string, number[]>(), [] as string[], [] as string[]]
  const convert = (json: unknown, path: Path): unknown => {
    const { type, dtype, shape, low, high, n, nvec, start = 0, subspaces } = json as Record<string, unknown>
    if (flat(start).some((first) => first !== 0)) starts.set(JSON.stringify(path), flat(start).map(Number))
    if (dtype === 'uint8' && low === 0 && high === 255) pictures.push(JSON.stringify(path))
    if (type === 'Box' && name === 'action_space' && dtype === 'int64')
      return { kind: 'box', shape, low: opened(low), high: opened(high), integer: true }
    if (type === 'Box')
      return { kind: 'box', shape, low, high, integer: name === 'action_space' && /int|bool/.test(String(dtype)) }
    if (type === 'Discrete') return { kind: 'discrete', n }
    if (type === 'MultiDiscrete') return { kind: 'multiDiscrete', counts: flat(nvec) }
    if (type === 'MultiBinary') return { kind: 'multiBinary', shape: flat(n) }
    if (type === 'Text' && path.length > 0) return void texts.push(JSON.stringify(path))
    if (type !== 'Dict' && type !== 'Tuple') throw new Error(`${[name, ...path].join('.')} is a ${show(type)} space`)
    const parts = Object.entries(subspaces ?? {}).map(([key, part]) => [key, convert(part, [...path, key])])
    return Object.fromEntries(parts.filter(([, part]) => part !== undefined))
  }
  const outline = outlineOf(typeof stored === 'string' ? parsePythonJson(stored) : stored, name)
  return { spaces: orThrow(spaceFromJson(convert(outline, []), name)), starts, texts, pictures, outline }
}
