// Minari's storages: one HDF5 file with a group for each episode, or a folder of Arrow or Parquet for each.
import { existsSync, readdirSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import type * as H5 from 'h5wasm'
import { elementOf } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import { show } from '../../rl/core/input-error'
import { entries, type Path } from '../../tree'
import { sizeOf } from '../../ttensor/check'
import { openColumnar, type ColumnarFormat } from './columnar'
import { arraysAt, isGroup, readInto, valuesFor } from './hdf5'
import {
  MAIN_DATA,
  METADATA,
  readMetadata,
  readMinari,
  STORED_AS,
  type MinariArray,
  type MinariEpisode,
  type MinariField,
} from './minari'
import type { MinariSpaces } from './minari-spaces'
import type { Reading } from './options'
import { isList } from './rows'
import { store, type Contents, type Reader } from './source'

/** In the order of their numbers. */
const numbered = (names: readonly string[], pattern: RegExp): string[] =>
  names.filter((name) => pattern.test(name)).sort((a, b) => a.length - b.length || (a < b ? -1 : 1))

const episodeNames = (file: H5.Group): string[] => numbered(file.keys(), /^episode_\d+$/)

/** Others name their groups so too. */
export const isMinari = (file: H5.Group): boolean => {
  const [name] = episodeNames(file)
  const first = name === undefined ? undefined : file.get(name)
  return name !== undefined && (!isGroup(first) || Object.values(STORED_AS).every((key) => first.keys().includes(key)))
}

const hdf5Array = ([keys, array]: [Path, H5.Dataset]): MinariArray => ({
  keys: keys.map((key) => key.replace(/^_index_(?=\d+$)/, '')),
  shape: array.shape ?? [],
  kind: () => valuesFor(array, 0),
  readInto: (values) => readInto(array, values),
  // Files that all have one length are stored as a matrix.
  files: () => {
    const [value, [rows, width]] = [array.value as Uint8Array | Uint8Array[], array.shape!]
    return Array.isArray(value)
      ? value
      : Array.from({ length: rows }, (_, i) => value.subarray(i * width, (i + 1) * width))
  },
})

export const readMinariHdf5 = async (file: H5.File, path: string, reading: Reading): Promise<Contents> => {
  const beside = join(dirname(path), METADATA)
  const own = Object.fromEntries(Object.entries(file.attrs).map(([name, attribute]) => [name, attribute.value]))
  const isAlone = !existsSync(beside) || (own.action_space && basename(path) !== MAIN_DATA)
  const episodeOf = (name: string): MinariEpisode => {
    const group = file.get(name)
    if (!isGroup(group))
      throw new Error(`${name} is not a group in this file. Combine Minari datasets by copying, and not by links`)
    const steps = arraysAt(group, 'rewards')[0]?.[1].shape?.[0] ?? 0
    return { name, steps, open: async () => (field) => arraysAt(group, STORED_AS[field]).map(hdf5Array) }
  }
  const metadata = isAlone ? own : { ...own, ...(await readMetadata(beside)) }
  return readMinari(metadata, () => episodeNames(file).map(episodeOf), reading)
}

/** Each row is flat, whatever the shape of its space. */
const columnarArray = (
  name: string,
  keys: Path,
  cells: readonly unknown[],
  shape: readonly number[],
  isBinary: boolean,
): MinariArray => ({
  keys,
  shape: [cells.length, ...(isBinary ? [] : shape)],
  kind: () => new Int32Array(),
  files: () => cells as Uint8Array[],
  readInto: (values) => {
    const [width, whole] = [sizeOf(shape), { name, shape: [cells.length, ...shape] }]
    cells.forEach((cell, row) => {
      const items = (isList(cell) ? cell : [cell]) as ArrayLike<number | null>
      if (items.length !== width)
        throw new Error(`${name}[${row}] has ${items.length} values, and should have ${width}`)
      for (let i = 0; i < width; i++) store(values, row * width + i, items[i] ?? NaN, whole)
    })
  },
})

/** A table has a row for each observation, so the other columns end with one of padding. */
const columnarEpisode = async (
  folder: string,
  format: ColumnarFormat,
  declared: Partial<Record<MinariField, MinariSpaces>>,
): Promise<MinariEpisode> => {
  const name = basename(folder)
  const paths = numbered(readdirSync(folder), new RegExp(`^[^_.].*\\.${format}$`)).map((file) => join(folder, file))
  let count = 0
  for (const path of paths) count += (await openColumnar(path, format)).count
  if (count === 0) throw new Error(`the folder of episode ${name} has no ${format} file with rows`)
  const open: MinariEpisode['open'] = async () => {
    const [files, rows] = [await Promise.all(paths.map((path) => openColumnar(path, format))), [] as unknown[]]
    for (const file of files) for await (const batch of file.batches()) for (const row of batch) rows.push(row)
    return (field) => {
      const spaces = declared[field] ? entries(declared[field].spaces) : undefined
      const shapes = spaces?.map(([keys, space]) => [keys, elementOf(space).shape] as const) ?? [[[], []] as const]
      return shapes.map(([keys, shape]) => {
        const path = [STORED_AS[field], ...keys]
        const cells = rows.slice(0, field === 'obs' ? count : -1).map((row) => partAt(row, path))
        return columnarArray(
          `${name}/${path.join('/')}`,
          keys,
          cells,
          shape,
          files[0].isBinary(path.join('.'), cells[0]),
        )
      })
    }
  }
  return { name: `episode ${name}`, steps: count - 1, isDecodedWhole: true, open }
}

/** `folder` holds the metadata. */
export const minariFolderReader =
  (folder: string): Reader =>
  async (_, reading) => {
    const metadata = await readMetadata(join(folder, METADATA))
    const format = metadata.data_format
    if (format === 'hdf5') throw new Error(`it has no ${MAIN_DATA}`)
    if (format !== 'arrow' && format !== 'parquet')
      throw new Error(`its ${METADATA} has the data_format ${show(format)}`)
    if (!metadata.observation_space || !metadata.action_space) throw new Error(`its ${METADATA} declares no spaces`)
    const names = numbered(readdirSync(folder), /^\d+$/)
    if (names.length < Number(metadata.total_episodes))
      throw new Error(`it has ${names.length} of its ${metadata.total_episodes} episodes`)
    const episodesFor: Parameters<typeof readMinari>[1] = async (declared) => {
      const episodes = []
      for (const name of names) episodes.push(await columnarEpisode(join(folder, name), format, declared))
      return episodes
    }
    return readMinari(metadata, episodesFor, reading)
  }
