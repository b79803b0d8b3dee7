// Minari's datasets, in any storage. An episode has one more observation than it has steps. The spaces are in
// metadata.json or, before Minari 0.5, in the attributes of the HDF5 file.
import * as t from 'io-ts'
import { decodeFields } from '../../rl/api/stored/manifest'
import { column, emptyLike, type Column, type Values } from '../../rl/datasets/columns'
import type { Locate } from '../../rl/datasets/spaces'
import { elementOf, isSpace, type Space } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import type { Path } from '../../tree'
import { sizeOf } from '../../ttensor/check'
import { readText } from '../files'
import { offsetsOf, sum } from './episodes'
import { parsePythonJson, spacesFromMinari, type MinariSpaces } from './minari-spaces'
import { nest } from './names'
import { refuseOptions, StoredLabels, type Reading } from './options'
import { refuseOversize, type Contents } from './source'

export const [MAIN_DATA, METADATA] = ['main_data.hdf5', 'metadata.json']
const MAX_METADATA_MB = 64

/** Our names for Minari's. */
export const STORED_AS = {
  obs: 'observations',
  action: 'actions',
  reward: 'rewards',
  terminated: 'terminations',
  truncated: 'truncations',
} as const

export type MinariField = keyof typeof STORED_AS

/** One leaf of a field in one episode. */
export interface MinariArray {
  /** The keys of a Tuple are 0, 1 and so on. */
  readonly keys: Path
  /** A list of JPEG files has the rank 1 or 2, whatever its pictures have. */
  readonly shape: readonly number[]
  /** An empty array of the kind that suits it. */
  kind(): Values
  readInto(values: Values): unknown
  /** Each row as bytes. */
  files(): Iterable<Uint8Array>
}

export interface MinariEpisode {
  readonly name: string
  readonly steps: number
  readonly isDecodedWhole?: boolean
  open(): Promise<(field: MinariField) => readonly MinariArray[]>
}

export const readMetadata = async (path: string): Promise<Record<string, unknown>> => {
  const text = await readText(path, MAX_METADATA_MB)
  try {
    return decodeFields(t.UnknownRecord, parsePythonJson(text))
  } catch (cause) {
    throw new Error(`its ${METADATA} is not a JSON object`, { cause })
  }
}

const idOf = ({ env_id: id, env_spec: spec }: Record<string, unknown>): string | undefined => {
  const named = id ?? ((typeof spec === 'string' ? parsePythonJson(spec) : spec) as { id?: unknown } | null)?.id
  return typeof named === 'string' ? named : undefined
}

interface Leaf {
  readonly field: MinariField
  readonly keys: Path
  /** Of one row. */
  readonly shape: readonly number[]
  readonly isJpeg: boolean
  readonly kind: Values
  readonly starts?: readonly number[]
}

const leavesOf = (field: MinariField, arrays: readonly MinariArray[], declared?: MinariSpaces): Leaf[] =>
  arrays.flatMap(({ keys, shape: [, ...stored], kind }) => {
    if (declared?.texts.includes(JSON.stringify(keys))) return []
    const part = declared && partAt(declared.spaces, keys)
    const space: Space | undefined = isSpace(part) ? part : undefined
    const own = space ? elementOf(space).shape : stored
    const isJpeg =
      space?.kind === 'box' && own.length > 1 && stored.length < 2 && declared!.pictures.includes(JSON.stringify(keys))
    // Python's first reward may be a whole number where later ones are not.
    const isReal = field === 'reward' || space?.kind === 'box'
    const values = kind()
    const starts = declared?.starts.get(JSON.stringify(keys))
    return [{ field, keys, shape: isJpeg ? own : stored, isJpeg, starts, kind: isReal ? new Float32Array() : values }]
  })

/** Decodes with libjpeg-turbo, as Pillow does, so the pixels are those that Minari itself gives. */
const decodeInto = async (values: Values, array: MinariArray, { shape }: Leaf, name: string): Promise<void> => {
  const { decode } = await import('@cwasm/jpeg-turbo')
  const [[height, width, channels = 1], size] = [shape, sizeOf(shape)]
  let row = 0
  for (const file of array.files()) {
    let picture: ReturnType<typeof decode>
    try {
      picture = decode(file)
    } catch (cause) {
      throw new Error(`${name}[${row}] is not a whole JPEG image`, { cause })
    }
    if (picture.height !== height || picture.width !== width)
      throw new Error(`${name}[${row}] has ${picture.height} by ${picture.width} pixels, and should have [${shape}]`)
    const { data } = picture
    for (let at = row++ * size, from = 0; from < data.length; from += 4)
      for (let channel = 0; channel < channels; channel++) values[at++] = data[from + channel]
  }
}

/** One episode of one leaf, in its `scratch`. */
const readLeaf = async (
  leaf: Leaf & { readonly scratch: Values },
  arrays: readonly MinariArray[],
  episode: MinariEpisode,
): Promise<Values> => {
  const name = [episode.name, STORED_AS[leaf.field], ...leaf.keys].join('/')
  const array = arrays.find(({ keys }) => JSON.stringify(keys) === JSON.stringify(leaf.keys))
  const expected = [episode.steps + Number(leaf.field === 'obs'), ...leaf.shape]
  if (!array || (leaf.isJpeg ? array.shape[0] !== expected[0] : `${array.shape}` !== `${expected}`))
    throw new Error(`/${name} has the shape [${array?.shape ?? ''}], and should have [${expected}]`)
  const values = leaf.scratch.subarray(0, sizeOf(expected))
  await (leaf.isJpeg ? decodeInto(values, array, leaf, name) : array.readInto(values))
  leaf.starts?.forEach((start, element) => {
    for (let at = element; at < values.length; at += leaf.starts!.length) values[at] -= start
  })
  return values
}

/** `episodesFor` is given the spaces that the metadata declares. */
export const readMinari = async (
  metadata: Record<string, unknown>,
  episodesFor: (declared: Partial<Record<MinariField, MinariSpaces>>) => MinariEpisode[] | Promise<MinariEpisode[]>,
  reading: Reading,
): Promise<Contents> => {
  refuseOptions(reading)
  const [obs, action] = ['observation_space', 'action_space'].map((name) =>
    metadata[name] ? spacesFromMinari(metadata[name], name) : undefined,
  )
  const texts = [obs, action].flatMap((own) => own?.texts ?? [])
  if (texts.length > 0) reading.warn(`ignoring the text at ${texts.join(', ')}`)
  const declared: Partial<Record<MinariField, MinariSpaces>> = { obs, action }
  const episodes = await episodesFor(declared)
  if (episodes.length === 0) throw new Error('it has no episodes')
  const [offsets, total] = [offsetsOf(episodes.map(({ steps }) => steps)), sum(episodes.map(({ steps }) => steps))]
  const first = await episodes[0].open()
  const leaves = (Object.keys(STORED_AS) as MinariField[]).flatMap((field) =>
    leavesOf(field, first(field), declared[field]),
  )
  refuseOversize(total * sum(leaves.map(({ field, shape }) => sizeOf(shape) * (field === 'obs' ? 2 : 1))))
  // Observations give `nextObs` too, from their second row on.
  const columns = leaves.map(({ field, keys, shape, kind }) =>
    (field === 'obs' ? [field, 'nextObs'] : [field]).map((name): [Path, Column] => [
      [name, ...keys],
      column(emptyLike(kind, total * sizeOf(shape)), [total, ...shape]),
    ]),
  )
  const longest = episodes.reduce((most, { steps }) => Math.max(most, steps), 0)
  const readers = leaves.map((leaf) => ({ ...leaf, scratch: emptyLike(leaf.kind, (longest + 1) * sizeOf(leaf.shape)) }))
  const done = new Uint8Array(total)
  // A table is decoded whole, so all its leaves are taken at once. HDF5 needs less memory a leaf at a time.
  const all = [...readers.entries()]
  for (const pass of episodes[0].isDecodedWhole ? [all] : all.map((one) => [one])) {
    for (const [i, episode] of episodes.entries()) {
      const arraysOf = i === 0 ? first : await episode.open()
      for (const [at, leaf] of pass) {
        const [own, width] = [await readLeaf(leaf, arraysOf(leaf.field), episode), sizeOf(leaf.shape)]
        columns[at].forEach(([, { values }], shift) =>
          values.set(own.subarray(shift * width, (shift + episode.steps) * width), offsets[i] * width),
        )
      }
      if (episode.steps > 0) done[offsets[i] + episode.steps - 1] = 1
    }
  }
  const locate: Locate = (row, path, element) => {
    const index = offsets.filter((offset) => offset <= row).length - 1
    const isWide = columns.flat().some(([own, { shape }]) => `${own}` === `${path}` && shape.length > 1)
    return `at step ${row - offsets[index]} of ${episodes[index].name}, ${path.join('.')}${isWide ? `[${element}]` : ''}`
  }
  const envSpec = typeof metadata.env_spec === 'string' ? metadata.env_spec : undefined
  return {
    format: 'minari',
    fields: nest([...columns.flat(), [['done'], column(done, [total])]]),
    locate,
    spec: { id: idOf(metadata), observation: obs?.spaces, action: action?.spaces },
    labels:
      typeof metadata.tensorgrove_labels === 'string'
        ? decodeFields(StoredLabels, JSON.parse(metadata.tensorgrove_labels))
        : undefined,
    origin: { observation: obs?.outline, action: action?.outline, envSpec },
  }
}
