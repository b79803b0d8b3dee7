// HDF5 files, through h5wasm, which reads from the disk only what it is asked for.
import { resolve } from 'node:path'
import type * as H5 from 'h5wasm'
import { arrayTypes } from '../../compile'
import { InputError } from '../../rl/core/input-error'
import { widthOf, type Values } from '../../rl/datasets/columns'
import type { Path } from '../../tree'
import { ELEMENTS } from '../../ttensor/safetensors/dtypes'
import { errorCode } from '../files'
import { store } from './source'

const [INTEGER, FLOAT, ENUM] = [0, 1, 8]
/** The filters that are built in: deflate, shuffle, Fletcher32, szip, n-bit and scale-offset. */
const LAST_FILTER = 6
const SLICE_ELEMENTS = 2 ** 16
const [MAX_DEPTH, MAX_ARRAYS] = [32, 10_000]

let loaded: typeof H5

/** Opens a file for `use`, and closes it. */
export const withHdf5 = async <A>(
  path: string,
  mode: 'r' | 'x',
  use: (file: H5.File) => A | Promise<A>,
): Promise<A> => {
  loaded = await import('h5wasm/node').catch((cause) => {
    if (!errorCode(cause).endsWith('MODULE_NOT_FOUND')) throw cause
    throw new InputError('HDF5 files need one more package: npm install h5wasm.', { cause })
  })
  // Otherwise it prints its errors, and goes on with wrong values.
  ;(await loaded.ready).activate_throwing_error_handler()
  let file: H5.File | undefined
  try {
    return await use((file = new loaded.File(resolve(path), mode)))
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

/** An array of the right kind for `length` elements of `array`. It refuses one that cannot be read. */
export const valuesFor = (array: H5.Dataset, length: number): Values => {
  const { type } = array.metadata
  const filter = array.filters.find(({ id }) => id > LAST_FILTER)
  if (filter)
    throw new Error(`${array.path} is compressed with ${filter.name || filter.id}. Save it with gzip, or without`)
  const isFlag = type === ENUM && array.metadata.enum_type?.members.TRUE === 1
  return new arrayTypes[type === FLOAT ? 'float32' : isFlag ? 'bool' : 'int32'](length)
}

/**
 * Reads all of `array` into `values`, a few chunks at a time. It goes through the module's own memory, since h5wasm's
 * `slice` leaves a copy of everything for the garbage collector, and knows no float16.
 */
export const readInto = (array: H5.Dataset, values: Values): Values => {
  const { shape, chunks, type, size, signed } = array.metadata
  if (!shape?.length) throw new Error(`${array.path} is one value, and not one for each step`)
  const element = ELEMENTS.get(`${type === FLOAT ? 'F' : signed ? 'I' : 'U'}${8 * size}`)
  if (!element || ![INTEGER, FLOAT, ENUM].includes(type)) throw new Error(`${array.path} does not hold plain numbers`)
  const [width, chunk] = [widthOf({ shape }), chunks?.[0] ?? 1]
  const rows = Math.min(shape[0], chunk * Math.ceil(SLICE_ELEMENTS / (chunk * Math.max(1, width))))
  const { Module } = loaded
  const address = Module._malloc(Math.max(1, rows * width * size))
  if (address === 0) throw new Error(`a chunk of ${array.path} does not fit in memory`)
  try {
    for (let start = 0; start < shape[0] && width > 0; start += rows) {
      const count = [Math.min(rows, shape[0] - start), ...shape.slice(1)]
      const [offset, strides] = [shape.map((_, axis) => BigInt(axis === 0 ? start : 0)), shape.map(() => 1n)]
      Module.get_dataset_data(array.file_id, array.path, count.map(BigInt), offset, strides, BigInt(address))
      const view = new DataView(Module.HEAPU8.buffer, address)
      for (let i = 0; i < count[0] * width; i++)
        store(values, start * width + i, element.read(view, i * size), array.path)
    }
    return values
  } finally {
    Module._free(address)
  }
}
