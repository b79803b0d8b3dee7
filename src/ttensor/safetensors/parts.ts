// A file that was read, as its header and its tensors. In Node 20 a Uint8Array ends at 4 GB, and one read
// or write at 2 GB, so a checkpoint is never joined into one array.
import type { Shape } from '../check'
import { readHeader, type Metadata, type ReadRange } from './header'

/** One tensor of a file. */
export interface Stored {
  readonly name: string
  readonly dtype: string
  readonly shape: Shape
  readonly data: DataView
}

export interface Parts {
  /** All that comes before the data. */
  readonly head: Uint8Array
  /** In the order of their data. */
  readonly tensors: readonly Stored[]
  readonly metadata: Metadata
}

export const PIECE_BYTES = 2 ** 26

/** Views that cover `data`, each short enough for any function that takes bytes. */
export const piecesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array[] =>
  Array.from({ length: Math.ceil(byteLength / PIECE_BYTES) }, (_, i) => {
    const start = i * PIECE_BYTES
    return new Uint8Array(buffer, byteOffset + start, Math.min(PIECE_BYTES, byteLength - start))
  })

/** No tensor is read until the header has been checked. */
export const readParts = (size: number, read: ReadRange): Parts => {
  const { head, entries, metadata } = readHeader(size, read)
  const tensors = entries.map(([name, { dtype, shape, data_offsets }]) => {
    const [begin, end] = data_offsets
    return { name, dtype, shape, data: read(head.length + begin, end - begin) }
  })
  return { head, tensors, metadata }
}

/** The parts are views of `file`: nothing is copied. */
export const splitFile = (file: ArrayBufferView): Parts =>
  readParts(file.byteLength, (start, length) => new DataView(file.buffer, file.byteOffset + start, length))
