// HDF5 files of named arrays: D4RL's, with all steps side by side, and those with a group for each episode.
import type * as H5 from 'h5wasm'
import { sizeOf } from '../../ttensor/check'
import { readArrays, type StoredArray } from './arrays'
import { arraysAt, holdsText, readInto, valuesFor } from './hdf5'
import { namesAction } from './meanings'
import { isExpected, meaningOf } from './names'
import type { Reading } from './options'
import type { Contents } from './source'

export const readD4rl = async (file: H5.File, reading: Reading): Promise<Contents> => {
  const names = file.keys()
  const isPlain = !reading.columns && namesAction(names, {}) && names.some((name) => meaningOf(name)?.field === 'obs')
  // What is surely left out is not opened: it may be vast, or a link to another file.
  const isOpened = (name: string): unknown =>
    meaningOf(name) ??
    (name === 'next' || (!isPlain && (!isExpected(name) || JSON.stringify(reading.columns ?? '').includes(name))))
  const arrays = names.flatMap((name): StoredArray[] =>
    isOpened(name)
      ? arraysAt(file, name).map(([path, array]) => {
          const shape = array.shape ?? []
          return {
            name: [name, ...path].join('/'),
            shape,
            read: () =>
              holdsText(array) ? [array.value as string[]].flat() : readInto(array, valuesFor(array, sizeOf(shape))),
          }
        })
      : [{ name, shape: [], read: () => new Float32Array() }],
  )
  return { format: 'd4rl', ...(await readArrays(arrays, reading)) }
}
