import { existsSync } from 'node:fs'
import { open, stat } from 'node:fs/promises'
import { basename, dirname, join, resolve } from 'node:path'
import { InputError } from '../../rl/core/input-error'
import { assemble, type Logbook } from '../../rl/datasets/assemble'
import { datasetOf, type Dataset } from '../../rl/datasets/dataset'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { reading } from '../../rl/api/stored/manifest'
import { explain } from '../files'
import { readCsv } from './csv'
import { readD4rl } from './d4rl'
import { withHdf5 } from './hdf5'
import { readJsonLines } from './jsonl'
import { episodeNames, MAIN_DATA, METADATA, readMinari } from './minari'
import { readNpz } from './npz'
import { readSafetensors } from './safetensors'
import { cannotLoad, type DatasetFormat, type Reader } from './source'
import { firstLines } from './text'

export interface ReadDatasetOptions {
  /** Told of columns and arrays that are left out. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

const readHdf5: Reader = (path, warn) =>
  withHdf5(path, 'r', (file) => (episodeNames(file).length > 0 ? readMinari(file, path, warn) : readD4rl(file, warn)))

const readTable: Reader = async (path, warn) => {
  const first = (await firstLines(path, 100)).find((line) => !/^\s*($|#|\/\/|```)/.test(line)) ?? ''
  return /^\s*(\{|\[\s*($|\{))/.test(first) ? readJsonLines(path, warn) : readCsv(path, warn)
}

const refusing =
  (reason: string): Reader =>
  () =>
    Promise.reject(new Error(reason))

/** The file itself, or that of a Minari dataset's folder. */
const fileAt = async (path: string): Promise<string> => {
  const found = await stat(path).catch(explain('read', path))
  if (found.isFile()) return path
  if (!found.isDirectory())
    throw new InputError(`Cannot read ${path}: a dataset must be a file or a folder, and not a pipe.`)
  const folders = [join(path, 'data'), path]
  const file = folders.map((folder) => join(folder, MAIN_DATA)).find(existsSync)
  if (file) return file
  const advice = folders.some((folder) => existsSync(join(folder, METADATA)))
    ? " Of Minari's formats, only HDF5 is read."
    : ''
  throw new InputError(`Cannot read ${path}: it is a folder, and has no data/${MAIN_DATA}.${advice}`)
}

/** By its first bytes, whatever its name. */
export const readerFor = async (path: string): Promise<Reader> => {
  const file = await open(path).catch(explain('read', path))
  const { buffer } = await file.read(Buffer.alloc(9)).finally(() => file.close())
  const opening = buffer.toString('latin1')
  if (opening.startsWith('\x89HDF') || /\.(h5|hdf5)$/i.test(path)) return readHdf5
  if (opening.startsWith('PK\x03\x04') || opening.startsWith('PK\x05\x06')) return readNpz
  if (opening.endsWith('\0\0\0\0{') || path.endsWith('.safetensors')) return readSafetensors
  if (opening.startsWith('\x93NUMPY')) return refusing('it is one array. Save all of them together, with numpy.savez')
  if (opening.startsWith('\x80'))
    return refusing('it is a pickle, and those are never loaded. Save it with numpy.savez')
  return readTable
}

/** The name of a file without its extensions, or that of a Minari dataset's folder. */
const nameOf = (file: string): string =>
  basename(file) === MAIN_DATA
    ? basename(dirname(file).replace(/[\\/]data$/, ''))
    : basename(file).replace(/(\.\w+){1,2}$/, '')

/** An id is later opened as an environment, so no file may make it the path of a module. */
const harmless = (id: string): string => id.replace(/(?<!^gymnasium):|[^\p{L}\p{N}_:-]+/gu, '-') || 'dataset'

export const readLogbook = async (
  path: string,
  { onWarning = console.warn }: ReadDatasetOptions,
): Promise<Logbook & { readonly format: DatasetFormat }> => {
  const file = await fileAt(path)
  const read = await readerFor(file)
  const contents = await read(file, (message) => onWarning(`${path}: ${message}.`)).catch(cannotLoad(path))
  const { format, fields, spec, locate } = contents
  const logbook = reading(path, () =>
    assemble(fields, { ...spec, id: harmless(spec?.id ?? nameOf(resolve(file))) }, locate),
  )
  return { ...logbook, format, missing: contents.missing ?? logbook.missing }
}

/** Reads a Minari dataset, D4RL's HDF5, NumPy's `.npz`, safetensors, CSV or JSON Lines. */
export const readDataset = (path: string, options: ReadDatasetOptions = {}): AwaitableTask<Dataset> =>
  awaitableTask(async () => datasetOf(await readLogbook(path, options), resolve(path)))
