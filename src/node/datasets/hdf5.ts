// HDF5 files, through h5wasm, which reads from the disk only what it is asked for.
import { dirname, join, resolve } from 'node:path'
import type * as H5 from 'h5wasm'
import { arrayTypes } from '../../compile'
import { widthOf, type Values } from '../../rl/datasets/columns'
import type { Path } from '../../tree'
import { ELEMENTS } from '../../ttensor/safetensors/dtypes'
import { ownExtension, packageFile, resolveModule } from '../package'
import { optional, store } from './source'

const [INTEGER, FLOAT, STRING, ENUM] = [0, 1, 3, 8]
/** The filters that are built in: deflate, shuffle, Fletcher32, szip, n-bit and scale-offset. */
const LAST_FILTER = 6
const LZF = 32_000
const SLICE_ELEMENTS = 2 ** 16
const [MAX_DEPTH, MAX_ARRAYS] = [32, 200_000]

let loaded: typeof H5

/** Where HDF5 finds h5py's LZF filter, compiled to WebAssembly. The build copies that one file from h5wasm-plugins. */
const pluginFolder = (): string =>
  ownExtension() === '.ts' ? join(dirname(resolveModule('h5wasm-plugins')), 'plugins') : packageFile('dist/hdf5')

/** Opens a file for `use`, and closes it. */
export const withHdf5 = async <A>(
  path: string,
  mode: 'r' | 'x',
  use: (file: H5.File) => A | Promise<A>,
): Promise<A> => {
  loaded = await optional(import('h5wasm/node'), 'h5wasm', 'HDF5 files')
  const module = await loaded.ready
  // Otherwise it prints its errors, and goes on with wrong values.
  module.activate_throwing_error_handler()
  const plugins = pluginFolder()
  if (!module.get_plugin_search_paths().includes(plugins)) module.insert_plugin_search_path(plugins, 0)
  let file: H5.File | undefined
  try {
    return await use(
      (file = new loaded.File(resolve(path), mode, mode === 'x' ? { libver: ['earliest', 'v110'] } : {})),
    )
  } catch (cause) {
    const reason = (cause as Error).message?.match(/(?<=line \d+ in \w+\(\): ).*/g)?.at(-1)
    throw reason ? new Error(`HDF5 reports: ${reason}`, { cause }) : cause
  } finally {
    file?.close()
  }
}

export const isGroup = (entity: unknown): entity is H5.Group => entity instanceof loaded.Group

/** The arrays at or under `name`, by their path from there. */
export const arraysAt = (group: H5.Group, name: string): [Path, H5.Dataset][] => {
  const found: [Path, H5.Dataset][] = []
  let visited = 0
  const visit = (parent: H5.Group, key: string, path: Path): void => {
    if (path.length > MAX_DEPTH || ++visited > MAX_ARRAYS) {
      throw new Error(`${name} nests over ${MAX_DEPTH} levels, or has over ${MAX_ARRAYS} parts`)
    }
    const entity = parent.get(key)
    if (isGroup(entity)) for (const child of entity.keys()) visit(entity, child, [...path, child])
    else if (entity instanceof loaded.Dataset) found.push([path, entity])
    else throw new Error(`${parent.path.replace(/\/?$/, '/')}${key} is missing, or is a link out of the file`)
  }
  visit(group, name, [])
  return found
}

export const holdsText = (array: H5.Dataset): boolean => array.metadata.type === STRING

/** An array of the right kind for `length` elements of `array`. It refuses one that cannot be read. */
export const valuesFor = (array: H5.Dataset, length: number): Values => {
  const { type } = array.metadata
  const filter = array.filters.find(({ id }) => id > LAST_FILTER && id !== LZF)
  if (filter)
    throw new Error(
      `${array.path} is compressed with ${filter.name || filter.id}. Save it with gzip or lzf, or without`,
    )
  const isFlag = type === ENUM && array.metadata.enum_type?.members.TRUE === 1
  return new arrayTypes[type === FLOAT ? 'float32' : isFlag ? 'bool' : 'int32'](length)
}

/**
 * Reads all of `array` into `values`, a few chunks at a time. It goes through the module's own memory, since h5wasm's
 * `slice` leaves a copy of everything for the garbage collector, and knows no float16.
 */
export const readInto = (array: H5.Dataset, values: Values): Values => {
  const { shape, chunks, type, size, signed } = array.metadata
  if (!shape) throw new Error(`${array.path} is empty`)
  if (shape.length === 0) return values.fill(Number(array.value))
  const element = ELEMENTS.get(`${type === FLOAT ? 'F' : signed ? 'I' : 'U'}${8 * size}`)
  if (!element || ![INTEGER, FLOAT, ENUM].includes(type)) throw new Error(`${array.path} does not hold plain numbers`)
  const [width, chunk] = [widthOf({ shape }), chunks?.[0] ?? 1]
  const rows = Math.min(shape[0], chunk * Math.ceil(SLICE_ELEMENTS / (chunk * Math.max(1, width))))
  const [{ Module }, whole] = [loaded, { name: array.path.slice(1), shape }]
  const address = Module._malloc(Math.max(1, rows * width * size))
  if (address === 0) throw new Error(`a chunk of ${array.path} does not fit in memory`)
  try {
    for (let start = 0; start < shape[0] && width > 0; start += rows) {
      const count = [Math.min(rows, shape[0] - start), ...shape.slice(1)]
      const [offset, strides] = [shape.map((_, axis) => BigInt(axis === 0 ? start : 0)), shape.map(() => 1n)]
      Module.get_dataset_data(array.file_id, array.path, count.map(BigInt), offset, strides, BigInt(address))
      const view = new DataView(Module.HEAPU8.buffer, address)
      for (let i = 0; i < count[0] * width; i++) store(values, start * width + i, element.read(view, i * size), whole)
    }
    return values
  } finally {
    Module._free(address)
  }
}
