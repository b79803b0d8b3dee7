// Datasets that are folders: Minari's, and the shards of one table, as Hugging Face's `datasets` and LeRobot save them.
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { InputError } from '../../rl/core/input-error'
import { columnarReader } from './columnar'
import { MAIN_DATA, METADATA } from './minari'
import { minariFolderReader } from './minari-storage'
import { someOf } from './names'
import type { Reader } from './source'

const MAX_DEPTH = 3

const isListed = (name: string): boolean => !/^([._]|cache-)/.test(name)

/** By their paths from `folder`, with numbers in their order. */
const filesIn = (folder: string, depth = 0): string[] =>
  readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => isListed(name))
    .sort((a, b) => a.name.localeCompare(b.name, 'en', { numeric: true }))
    .flatMap((entry) => {
      if (!entry.isDirectory()) return [entry.name]
      return depth < MAX_DEPTH
        ? filesIn(join(folder, entry.name), depth + 1).map((name) => `${entry.name}/${name}`)
        : []
    })

/** The one file that holds the data, or else a reader of the folder. */
export const openFolder = (path: string): string | Reader => {
  const folders = [join(path, 'data'), path].filter((folder) => existsSync(join(folder, '/')))
  const file = folders.map((folder) => join(folder, MAIN_DATA)).find(existsSync)
  if (file) return file
  const minari = folders.find((folder) => existsSync(join(folder, METADATA)) && existsSync(join(folder, '0')))
  if (minari) return minariFolderReader(minari)
  const refuse = (reason: string): never => {
    throw new InputError(`Cannot read ${path}: it is a folder, and ${reason}.`)
  }
  const files = filesIn(folders[0])
  const inner = files.flatMap((name) => /^(.+?)\/(data\/metadata|state)\.json$/.exec(name)?.[1] ?? [])
  if (inner.length > 0) refuse(`holds the datasets ${someOf(inner)}. Name one of them`)
  const shards = files.filter((name) => /\.(parquet|arrow)$/.test(name))
  if (shards.length === 0) refuse(`has no data/${MAIN_DATA}, and no Parquet or Arrow files`)
  // Only numbers tell shards apart. `train` and `test` are two tables.
  const kinds = new Map(shards.map((name) => [name.replace(/[\da-f-]{16,}|\d+/g, '0'), name]))
  if (kinds.size > 1) refuse(`holds several tables, such as ${someOf([...kinds.values()])}. Name one file`)
  const format = shards[0].endsWith('.arrow') ? 'arrow' : 'parquet'
  return columnarReader(
    format,
    shards.map((name) => join(folders[0], name)),
  )
}
