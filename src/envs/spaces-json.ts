import * as E from 'fp-ts/lib/Either.js'
import * as t from 'io-ts'
import { isNode, raw, type Path } from '../tree'
import { sortedKeys } from '../tree/node'
import {
  box,
  byteBox,
  discrete,
  integerBox,
  isSpace,
  multiBinary,
  multiDiscrete,
  withChannels,
  withFrames,
  type Bound,
  type Space,
  type SpaceTree,
} from './spaces'

const MAX_DEPTH = 64
const MAX_NODES = 10_000
/** Elements and options, over the whole tree. */
const MAX_SIZE = 2 ** 24

const Limit = t.union([t.number, t.keyof({ Infinity: null, '-Infinity': null })])
const StoredBound = t.union([Limit, t.array(Limit)])
const Sizes = t.array(t.number)
const Reading = t.partial({ channels: t.keyof({ first: null, last: null }), legacy: t.literal(true) })
const StoredSpace = t.union([
  t.intersection([
    t.type({ kind: t.literal('box'), shape: Sizes, low: StoredBound, high: StoredBound }),
    t.partial({ bytes: t.boolean, integer: t.boolean, frames: t.type({ count: t.number, axis: t.number }) }),
    Reading,
  ]),
  t.type({ kind: t.literal('discrete'), n: t.number }),
  t.type({ kind: t.literal('multiDiscrete'), counts: Sizes }),
  t.intersection([t.type({ kind: t.literal('multiBinary'), shape: Sizes }), Reading]),
])
type StoredSpace = t.TypeOf<typeof StoredSpace>

const writeLimit = (limit: number): number | string => (Number.isFinite(limit) ? limit : String(limit))
const writeBound = (bound: Bound): unknown => (typeof bound === 'number' ? writeLimit(bound) : bound.map(writeLimit))
const readBound = (bound: t.TypeOf<typeof StoredBound>): Bound =>
  Array.isArray(bound) ? bound.map(Number) : Number(bound)

/** A tree of spaces as a value for `JSON.stringify`. JSON has no infinity, so such a bound becomes a string. Keys are
 * sorted, so that a resumed run, whose spaces were read back, writes the same bytes. */
export const spaceToJson = (spaces: SpaceTree): unknown => {
  if (!isSpace(spaces))
    return Object.fromEntries(
      sortedKeys(spaces).map((key) => [key, spaceToJson((spaces as Record<string, SpaceTree>)[key])]),
    )
  const fields = Object.fromEntries(Object.entries(spaces).sort(([a], [b]) => (a < b ? -1 : 1)))
  return spaces.kind === 'box' ? { ...fields, low: writeBound(spaces.low), high: writeBound(spaces.high) } : fields
}

const sizeOf = (stored: StoredSpace): number => {
  if (stored.kind === 'discrete') return stored.n
  if (stored.kind === 'multiDiscrete') return stored.counts.reduce((sum, n) => sum + n, 0)
  return stored.shape.reduce((size, n) => size * n, 1)
}

const withReading = (space: Space, { channels, legacy }: t.TypeOf<typeof Reading>): Space =>
  raw({ ...(channels ? withChannels(space, channels) : space), ...(legacy && { legacy }) })

const build = (stored: StoredSpace): Space => {
  switch (stored.kind) {
    case 'box': {
      const make = stored.bytes ? byteBox : stored.integer ? integerBox : box
      const made = make(stored.shape, readBound(stored.low), readBound(stored.high))
      return withReading(stored.frames ? withFrames(made, stored.frames) : made, stored)
    }
    case 'discrete':
      return discrete(stored.n)
    case 'multiDiscrete':
      return multiDiscrete(stored.counts)
    case 'multiBinary':
      return withReading(multiBinary(stored.shape), stored)
  }
}

/** Reads what `spaceToJson` wrote: at most 64 levels, 10,000 nodes and 2^24 elements. Errors call the root `name`. */
export const spaceFromJson = (json: unknown, name = 'space'): E.Either<Error, SpaceTree> => {
  let [nodes, size] = [0, 0]
  const readSpace = (stored: StoredSpace, place: string): Space => {
    if ((size += sizeOf(stored)) > MAX_SIZE)
      throw new Error(`${place}: a ${stored.kind} is too large; the limit is ${MAX_SIZE} elements in all`)
    try {
      return build(stored)
    } catch (cause) {
      throw new Error(`${place}: ${E.toError(cause).message}`, { cause })
    }
  }
  const read = (stored: unknown, path: Path): SpaceTree => {
    if (++nodes > MAX_NODES) throw new Error(`${name} has more than ${MAX_NODES} parts`)
    if (StoredSpace.is(stored)) return readSpace(stored, path.join('.'))
    // The children of a node are all objects, so a string under `kind` can only mark a space.
    if (!isNode(stored) || typeof stored.kind === 'string') throw new Error(`${path.join('.')} is no space`)
    if (path.length > MAX_DEPTH) throw new Error(`${name} is nested deeper than ${MAX_DEPTH} levels`)
    return Object.fromEntries(Object.entries(stored).map(([key, child]) => [key, read(child, [...path, key])]))
  }
  return E.tryCatch(() => read(json, [name]), E.toError)
}

type Spaces = Readonly<Record<'observation' | 'action', SpaceTree>>

export const spacesToJson = ({ observation, action }: Spaces): Record<string, unknown> => ({
  observation: spaceToJson(observation),
  action: spaceToJson(action),
})

/** Reads the fields that `spacesToJson` wrote, or throws. */
export const spacesFromJson = (json: Readonly<Record<string, unknown>>): Spaces => {
  const [observation, action] = ['observation', 'action'].map((name) => {
    const read = spaceFromJson(json[name], name)
    if (E.isLeft(read)) throw read.left
    return read.right
  })
  return { observation, action }
}
