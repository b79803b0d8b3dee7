import { lstatSync, readdirSync, type Stats } from 'node:fs'
import { mkdir, mkdtemp, rename, rm } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { findByName, InputError } from '../../rl/core/input-error'
import { rawDataOf, type Dataset } from '../../rl/datasets/dataset'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { errorCode, explain, PARTIAL, writeAtomically } from '../files'
import { datasetToBytes } from './safetensors'
import { MAX_BYTES } from './source'
import { writeImitation } from './write-imitation'
import { markNamespaces, minariId, writeMinariFile, writeMinariFolder } from './write-minari'

export interface WriteDatasetOptions {
  /** `safetensors` by default. `minari` makes a folder, or one file if the path ends in `.hdf5` or `.h5`. `imitation` makes a folder. */
  readonly format?: 'safetensors' | 'minari' | 'imitation'
  /** Minari's `namespace/name-v0`. By default it is the path from Minari's root folder, or else the name. */
  readonly id?: string
}

const HDF5 = /\.(h5|hdf5)$/i

const entryAt = (path: string): Stats | undefined => {
  try {
    return lstatSync(path)
  } catch (error) {
    return errorCode(error) === 'ENOENT' ? undefined : explain('write', path)(error)
  }
}

/** The format for a path that is free, and whose name does not promise another. */
export const formatFor = (
  path: string,
  { format = HDF5.test(path) ? 'minari' : 'safetensors', id }: WriteDatasetOptions,
): string => {
  findByName('format', format, ['safetensors', 'minari', 'imitation'], String)
  if (format === 'minari') minariId(path, id)
  else if (id !== undefined) throw new InputError(`Only Minari's format takes an id, and not ${format}.`)
  const isOther = (format !== 'safetensors' && /\.safetensors$/i.test(path)) || (format !== 'minari' && HDF5.test(path))
  if (isOther || /\.(npz|csv|tsv|jsonl?|parquet|arrow)$/i.test(path)) {
    throw new InputError(
      `${path} is no name for a dataset in the format ${format}. The formats written are safetensors, minari and imitation.`,
    )
  }
  const found = entryAt(path)
  const isEmptyFolder =
    format !== 'safetensors' && !HDF5.test(path) && found?.isDirectory() && readdirSync(path).length === 0
  if (found && !isEmptyFolder) throw new InputError(`${path} exists already. Choose another name, or delete it.`)
  return format
}

/** Writes a dataset, which appears whole or not at all. It gives the path, and replaces nothing. */
export const writeDataset = (
  dataset: Dataset,
  path: string,
  options: WriteDatasetOptions = {},
): AwaitableTask<string> =>
  awaitableTask(async () => {
    const [folder, name] = [dirname(resolve(path)), basename(resolve(path))]
    await mkdir(folder, { recursive: true }).catch(explain('create', dirname(path)))
    const format = formatFor(path, options)
    const scratch = await mkdtemp(join(folder, `.dataset${PARTIAL}-`)).catch(explain('write', path))
    try {
      const partial = join(scratch, name)
      if (format === 'minari') {
        await (HDF5.test(name) ? writeMinariFile : writeMinariFolder)(
          partial,
          await rawDataOf(dataset),
          minariId(path, options.id),
        )
      } else if (format === 'imitation') await writeImitation(partial, await rawDataOf(dataset))
      else {
        const bytes = await datasetToBytes(dataset)
        if (bytes.length > MAX_BYTES)
          throw new InputError('The dataset is larger than 2 GB, and could not be read back.')
        writeAtomically(partial, bytes)
      }
      // Someone may have taken the path meanwhile.
      formatFor(path, options)
      await rename(partial, path).catch(explain('write', path))
      if (format === 'minari' && !HDF5.test(name)) markNamespaces(path, minariId(path, options.id))
      return path
    } finally {
      await rm(scratch, { recursive: true, force: true })
    }
  })
