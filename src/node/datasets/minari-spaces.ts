// Gymnasium's spaces as Minari writes them. A Tuple becomes a record with the keys 0, 1 and so on.
import * as t from 'io-ts'
import type { SpaceTree } from '../../envs'
import { isSpace, perElement } from '../../envs/spaces'
import { spaceFromJson } from '../../envs/spaces-json'
import { show } from '../../rl/core/input-error'
import { orThrow } from '../../rl/core/awaitable'
import { decodeFields } from '../../rl/api/stored/manifest'
import type { Path } from '../../tree'
import { sizeOf } from '../../ttensor/check'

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
}

export const spacesFromMinari = (stored: unknown, name: string): MinariSpaces => {
  const [starts, texts] = [new Map<string, number[]>(), [] as string[]]
  const flat = (nested: unknown): unknown[] => [nested].flat(MAX_DEPTH)
  const bound = (nested: unknown): unknown => (new Set(flat(nested)).size === 1 ? flat(nested)[0] : flat(nested))
  const convert = (json: unknown, path: Path): unknown => {
    if (path.length > MAX_DEPTH) throw new Error(`${name} nests over ${MAX_DEPTH} levels`)
    const { type, shape, low, high, n, nvec, start = 0, subspaces } = decodeFields(t.UnknownRecord, json)
    if (flat(start).some((first) => first !== 0)) starts.set(JSON.stringify(path), flat(start).map(Number))
    if (type === 'Box') return { kind: 'box', shape, low: bound(low), high: bound(high) }
    if (type === 'Discrete') return { kind: 'discrete', n }
    if (type === 'MultiDiscrete') return { kind: 'multiDiscrete', counts: flat(nvec) }
    if (type === 'MultiBinary') return { kind: 'multiBinary', shape: flat(n) }
    if (type === 'Text' && path.length > 0) return void texts.push(JSON.stringify(path))
    if (type !== 'Dict' && type !== 'Tuple') throw new Error(`${[name, ...path].join('.')} is a ${show(type)} space`)
    const parts = Object.entries(subspaces ?? {}).map(([key, part]) => [key, convert(part, [...path, key])])
    return Object.fromEntries(parts.filter(([, part]) => part !== undefined))
  }
  const json = convert(typeof stored === 'string' ? parsePythonJson(stored) : stored, [])
  return { spaces: orThrow(spaceFromJson(json, name)), starts, texts }
}

const nested = (values: readonly number[], [length, ...rest]: readonly number[]): string => {
  if (length === undefined) return String(values[0])
  const size = values.length / length
  return `[${Array.from({ length }, (_, i) => nested(values.slice(i * size, (i + 1) * size), rest)).join(', ')}]`
}

/** JSON as Python writes it, with bare infinities. */
export const spacesToMinari = (spaces: SpaceTree): string => {
  if (!isSpace(spaces)) {
    const parts = Object.entries(spaces).map(([key, part]) => `${JSON.stringify(key)}: ${spacesToMinari(part)}`)
    return `{"type": "Dict", "subspaces": {${parts.join(', ')}}}`
  }
  switch (spaces.kind) {
    case 'box': {
      const { shape } = spaces
      const [low, high] = [spaces.low, spaces.high].map((bound) => nested(perElement(bound, sizeOf(shape)), shape))
      return `{"type": "Box", "dtype": "float32", "shape": [${shape}], "low": ${low}, "high": ${high}}`
    }
    case 'discrete':
      return JSON.stringify({ type: 'Discrete', dtype: 'int64', start: 0, n: spaces.n })
    case 'multiDiscrete':
      return JSON.stringify({
        type: 'MultiDiscrete',
        dtype: 'int64',
        nvec: spaces.counts,
        start: spaces.counts.map(() => 0),
      })
    case 'multiBinary':
      return JSON.stringify({ type: 'MultiBinary', n: spaces.shape.length === 1 ? spaces.shape[0] : spaces.shape })
  }
}
