// Minari's HDF5 layout: a group for each episode, with one more observation than it has steps. The spaces are in
// metadata.json beside the file, or, before Minari 0.5, in the attributes of its root.
import { existsSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import type * as H5 from 'h5wasm'
import * as t from 'io-ts'
import { column, emptyLike, widthOf, type Column } from '../../rl/datasets/columns'
import type { Locate } from '../../rl/datasets/spaces'
import { decodeFields } from '../../rl/api/stored/manifest'
import type { Path } from '../../tree'
import { readText } from '../files'
import { arraysAt, isGroup, readInto, valuesFor } from './hdf5'
import { parsePythonJson, spacesFromMinari, type MinariSpaces } from './minari-spaces'
import { nest } from './names'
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

/** In the order of their numbers. */
export const episodeNames = (file: H5.Group): string[] =>
  file
    .keys()
    .filter((name) => /^episode_\d+$/.test(name))
    .sort((a, b) => a.length - b.length || (a < b ? -1 : 1))

const metadataOf = async (file: H5.File, path: string): Promise<Record<string, unknown>> => {
  const beside = join(dirname(path), METADATA)
  const own = Object.fromEntries(Object.entries(file.attrs).map(([name, attribute]) => [name, attribute.value]))
  if (!existsSync(beside) || (own.action_space && basename(path) !== MAIN_DATA)) return own
  const text = await readText(beside, MAX_METADATA_MB)
  try {
    return { ...own, ...decodeFields(t.UnknownRecord, parsePythonJson(text)) }
  } catch (cause) {
    throw new Error(`its ${METADATA} is not a JSON object`, { cause })
  }
}

const idOf = ({ env_id: id, env_spec: spec }: Record<string, unknown>): string | undefined => {
  const named = id ?? ((typeof spec === 'string' ? parsePythonJson(spec) : spec) as { id?: unknown } | null)?.id
  return typeof named === 'string' ? named : undefined
}

/** One leaf of a field: where it lies in an episode's group, and where in our tree. */
type Leaf = {
  readonly stored: string
  readonly path: Path
  readonly first: H5.Dataset
  readonly starts?: readonly number[]
}

const leavesOf = (episode: H5.Group, field: keyof typeof STORED_AS, declared?: MinariSpaces): Leaf[] =>
  arraysAt(episode, STORED_AS[field]).flatMap(([keys, first]) => {
    const own = keys.map((key) => key.replace(/^_index_(?=\d+$)/, ''))
    if (declared?.texts.includes(JSON.stringify(own))) return []
    const starts = declared?.starts.get(JSON.stringify(own))
    return [{ stored: [STORED_AS[field], ...keys].join('/'), path: [field, ...own], first, starts }]
  })

/** All episodes of one leaf, end to end. Observations give `nextObs` too. */
const joined = (episodes: readonly H5.Group[], offsets: readonly number[], leaf: Leaf): [Path, Column][] => {
  const [total, shape] = [offsets.at(-1)!, leaf.first.shape?.slice(1) ?? []]
  const [width, extra] = [widthOf({ shape: [total, ...shape] }), Number(leaf.path[0] === 'obs')]
  // Python's first reward may be a whole number where later ones are not.
  const values = leaf.path[0] === 'reward' ? new Float32Array(total * width) : valuesFor(leaf.first, total * width)
  const next = emptyLike(values, extra * values.length)
  const longest = offsets.reduce((most, offset, i) => Math.max(most, offset - (offsets[i - 1] ?? 0)))
  const scratch = emptyLike(values, (longest + extra) * width)
  episodes.forEach((episode, i) => {
    const [[, array] = []] = arraysAt(episode, leaf.stored)
    const expected = [offsets[i + 1] - offsets[i] + extra, ...shape]
    if (!array || `${array.shape}` !== `${expected}`) {
      throw new Error(
        `${episode.path}/${leaf.stored} has the shape [${array?.shape ?? ''}], and should have [${expected}]`,
      )
    }
    const own = readInto(array, scratch.subarray(0, expected[0] * width))
    leaf.starts?.forEach((start, element) => {
      for (let at = element; at < own.length; at += leaf.starts!.length) own[at] -= start
    })
    values.set(own.subarray(0, own.length - extra * width), offsets[i] * width)
    if (extra) next.set(own.subarray(width), offsets[i] * width)
  })
  const placed: [Path, Column] = [leaf.path, column(values, [total, ...shape])]
  return extra ? [placed, [['nextObs', ...leaf.path.slice(1)], column(next, [total, ...shape])]] : [placed]
}

export const readMinari = async (file: H5.File, path: string, warn: (message: string) => void): Promise<Contents> => {
  const metadata = await metadataOf(file, path)
  const [obs, action] = ['observation_space', 'action_space'].map((name) =>
    metadata[name] ? spacesFromMinari(metadata[name], name) : undefined,
  )
  const texts = [obs, action].flatMap((declared) => declared?.texts ?? [])
  if (texts.length > 0) warn(`ignoring the text at ${texts.join(', ')}`)
  const episodes = episodeNames(file).map((name) => {
    const episode = file.get(name)
    if (isGroup(episode)) return episode
    throw new Error(`${name} is not a group in this file. Combine Minari datasets by copying, and not by links`)
  })
  const offsets = [0]
  for (const episode of episodes) offsets.push(offsets.at(-1)! + (arraysAt(episode, 'rewards')[0]?.[1].shape?.[0] ?? 0))
  const declared: Record<string, MinariSpaces | undefined> = { obs, action }
  const leaves = (Object.keys(STORED_AS) as (keyof typeof STORED_AS)[]).flatMap((field) =>
    leavesOf(episodes[0], field, declared[field]),
  )
  const widths = leaves.map(({ path, first }) => widthOf({ shape: first.shape ?? [] }) * (path[0] === 'obs' ? 2 : 1))
  refuseOversize(offsets.at(-1)! * widths.reduce((sum, width) => sum + width, 0))
  const done = new Uint8Array(offsets.at(-1)!)
  for (const end of offsets) if (end > 0) done[end - 1] = 1
  const locate: Locate = (row, at) => {
    const index = offsets.findIndex((offset) => offset > row) - 1
    return `at step ${row - offsets[index]} of ${episodes[index].path.slice(1)}, ${at.join('.')}`
  }
  const fields = nest([
    ...leaves.flatMap((leaf) => joined(episodes, offsets, leaf)),
    [['done'], column(done, [done.length])],
  ])
  return {
    format: 'minari',
    fields,
    locate,
    spec: { id: idOf(metadata), observation: obs?.spaces, action: action?.spaces },
  }
}
