import { open, stat } from 'node:fs/promises'
import { basename, dirname, resolve } from 'node:path'
import { InputError } from '../../rl/core/input-error'
import { assemble, type RawData } from '../../rl/datasets/assemble'
import { datasetOf, type Dataset } from '../../rl/datasets/dataset'
import { withOrigin } from '../../rl/datasets/origin'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { reading } from '../../rl/api/stored/manifest'
import { explain } from '../files'
import { columnarReader } from './columnar'
import { readCsv } from './csv'
import { readD4rl } from './d4rl'
import { openFolder } from './folders'
import { withHdf5 } from './hdf5'
import { isRemark, jsonReader } from './json'
import { MAIN_DATA } from './minari'
import { isMinari, readMinariHdf5 } from './minari-storage'
import { readNpz } from './npz'
import { readingOptionsOf, type ReadDatasetOptions } from './options'
import { readSafetensors } from './safetensors'
import { cannotLoad, type DatasetFormat, type Reader } from './source'
import { MAX_LINE_LENGTH, textOf } from './text'

export type { ReadDatasetOptions }

const readHdf5: Reader = (path, options) =>
  withHdf5(path, 'r', (file) => (isMinari(file) ? readMinariHdf5(file, path, options) : readD4rl(file, options)))

const readText: Reader = async (path, options) => {
  const linesOf = (text: string): string[] => text.split('\n').filter((line) => !isRemark(line))
  const opening = await textOf(path, 2 ** 16)
  if (!/^\s*(\{|\[\s*($|[{[]))/.test(linesOf(opening)[0] ?? '')) return readCsv(path, options)
  // JSON Lines show themselves by a second line.
  return jsonReader(linesOf(opening).length > 1 ? opening : await textOf(path, MAX_LINE_LENGTH))(path, options)
}

const refusing =
  (reason: string): Reader =>
  () =>
    Promise.reject(new Error(reason))

/** The file that holds the data, or its folder, and the reader of that. */
const sourceAt = async (path: string): Promise<[string, Reader]> => {
  const found = await stat(path).catch(explain('read', path))
  if (!found.isFile() && !found.isDirectory())
    throw new InputError(`Cannot read ${path}: a dataset must be a file or a folder, and not a pipe.`)
  const own = found.isFile() ? path : openFolder(path)
  return typeof own === 'string' ? [own, await readerFor(own)] : [path, own]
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
  if (/^PAR1[^\x20-\x7e]/.test(opening)) return columnarReader('parquet')
  if (opening.startsWith('ARROW1\0') || opening.startsWith('\xff\xff\xff\xff')) return columnarReader('arrow')
  return readText
}

/** The name of a file without its extensions, or that of a Minari dataset's folder. */
const nameOf = (file: string): string =>
  basename(file) === MAIN_DATA
    ? basename(dirname(file).replace(/[\\/]data$/, ''))
    : basename(file).replace(/(\.\w+){1,2}$/, '')

/** An id is later opened as an environment, so no file may make it the path of a module. */
const harmless = (id: string): string => id.replace(/(?<!^gymnasium):|[^\p{L}\p{N}_:-]+/gu, '-') || 'dataset'

export const readRawData = async (
  path: string,
  { onWarning = console.warn, ...options }: ReadDatasetOptions,
): Promise<RawData & { readonly format: DatasetFormat }> => {
  const given = readingOptionsOf(options)
  const [file, read] = await sourceAt(path)
  const contents = await read(file, { ...given, warn: (message) => onWarning(`${path}: ${message}.`) }).catch(
    cannotLoad(path),
  )
  const { format, fields, spec, labels, origin, locate } = contents
  const raw = reading(path, () =>
    assemble(fields, withOrigin({ ...spec, id: harmless(spec?.id ?? nameOf(resolve(file))) }, origin), locate, labels),
  )
  return { ...raw, format, missing: contents.missing ?? raw.missing }
}

/** Reads a Minari dataset, D4RL's HDF5, NumPy's `.npz`, safetensors, Parquet, Arrow, CSV, JSON or JSON Lines. */
export const readDataset = (path: string, options: ReadDatasetOptions = {}): AwaitableTask<Dataset> =>
  awaitableTask(async () => ({
    ...datasetOf(await readRawData(path, options), resolve(path)),
    options: readingOptionsOf(options),
  }))
