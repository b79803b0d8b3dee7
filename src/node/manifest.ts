import * as E from 'fp-ts/lib/Either.js'
import * as t from 'io-ts'
import { box, discrete, type Space, type SpaceTree, type Spec } from '../envs'
import type { Bound } from '../envs/spaces'
import type { Policy } from '../rl'
import { show } from '../rl/config/input-error'

/** Raise it when an older release could no longer read what we write. */
const FORMAT = 1

const MAX_SPACE_DEPTH = 64
const MAX_BOX_SIZE = 2 ** 24

/** What `run.json` says: all that is needed, beside the parameters, to rebuild a policy. */
export interface Manifest {
  readonly algorithm: string
  readonly config: Readonly<Record<string, unknown>>
  readonly spec: Spec
}

/** JSON has no infinity, so such a bound is written as a string. */
export const writeManifest = ({ algorithm, config, spec: { id, observation, action } }: Policy): string => {
  const manifest = { format: FORMAT, algorithm, env: id, config, observation, action }
  const spellInfinity = (_key: string, value: unknown): unknown =>
    value === Infinity || value === -Infinity ? String(value) : value
  return `${JSON.stringify(manifest, spellInfinity, 2)}\n`
}

const Limit = t.union([t.number, t.keyof({ Infinity: null, '-Infinity': null })])
const StoredBound = t.union([Limit, t.array(Limit)])
const StoredSpace = t.union([
  t.type({ kind: t.literal('box'), shape: t.array(t.number), low: StoredBound, high: StoredBound }),
  t.type({ kind: t.literal('discrete'), n: t.number }),
])
const Stored = t.type({ algorithm: t.string, env: t.string, config: t.UnknownRecord })

const readBound = (bound: t.TypeOf<typeof StoredBound>): Bound =>
  Array.isArray(bound) ? bound.map(Number) : Number(bound)

const readSpace = (stored: t.TypeOf<typeof StoredSpace>): Space => {
  if (stored.kind === 'discrete') return discrete(stored.n)
  if (stored.shape.reduce((size, n) => size * n, 1) > MAX_BOX_SIZE) throw new Error('a box is too large')
  return box(stored.shape, readBound(stored.low), readBound(stored.high))
}

/** The children of a node are all objects, so a string under `kind` can only mark a space. */
const readSpaces = (stored: unknown, path: readonly string[]): SpaceTree => {
  if (StoredSpace.is(stored)) return readSpace(stored)
  if (!t.UnknownRecord.is(stored) || typeof stored.kind === 'string') throw new Error(`${path.join('.')} is no space`)
  if (path.length > MAX_SPACE_DEPTH) throw new Error(`${path[0]} is nested deeper than ${MAX_SPACE_DEPTH} levels`)
  return Object.fromEntries(Object.entries(stored).map(([key, child]) => [key, readSpaces(child, [...path, key])]))
}

export const readManifest = (json: Readonly<Record<string, unknown>>): E.Either<Error, Manifest> =>
  E.tryCatch(() => {
    if (json.format !== FORMAT) {
      const advice = typeof json.format === 'number' && json.format > FORMAT ? '; upgrade tensorgrove' : ''
      throw new Error(`its format is ${show(json.format)}, and this release reads format ${FORMAT}${advice}`)
    }
    const stored = Stored.decode(json)
    if (E.isLeft(stored)) throw new Error(`${stored.left[0].context[1].key} is ${show(stored.left[0].value)}`)
    const { algorithm, env, config } = stored.right
    const [observation, action] = ['observation', 'action'].map((name) => readSpaces(json[name], [name]))
    return { algorithm, config, spec: { id: env, observation, action } }
  }, E.toError)
