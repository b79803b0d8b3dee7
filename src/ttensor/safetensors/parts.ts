// A file as its header and its tensors, each in memory of its own. In Node 20 a Uint8Array ends at 4 GB, and one read
// or write at 2 GB, so a checkpoint is never joined into one array.
import { formatBytes } from '../../compile'
import type { Shape } from '../check'
import { ELEMENTS } from './dtypes'
import { readHeader, writeHeader, type Metadata, type ReadRange } from './header'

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

const PIECE_BYTES = 2 ** 26

/** Views that cover `data`, each short enough for any function that takes bytes. */
export const piecesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array[] =>
  Array.from({ length: Math.ceil(byteLength / PIECE_BYTES) }, (_, i) => {
    const start = i * PIECE_BYTES
    return new Uint8Array(buffer, byteOffset + start, Math.min(PIECE_BYTES, byteLength - start))
  })

export const dataPieces = ({ tensors }: Parts): Uint8Array[] => tensors.flatMap(({ data }) => piecesOf(data))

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

/** Wide elements go first, so that readers can map every tensor in place. */
export const arrangeParts = (given: readonly Stored[], metadata: Metadata): Parts => {
  const tensors = [...given].sort((a, b) => ELEMENTS.get(b.dtype)!.bytes - ELEMENTS.get(a.dtype)!.bytes)
  let end = 0
  const entries = tensors.map(({ name, dtype, shape, data }) => {
    const data_offsets: [number, number] = [end, (end += data.byteLength)]
    return [name, { dtype, shape: [...shape] as number[], data_offsets }] as const
  })
  return { head: writeHeader(entries, metadata), tensors, metadata }
}

const allocate = (bytes: number): Uint8Array => {
  try {
    return new Uint8Array(bytes)
  } catch (cause) {
    throw new RangeError(`toSafetensors: the file takes ${formatBytes(bytes)}, more than one array can hold`, { cause })
  }
}

export const joinParts = (parts: Parts): Uint8Array => {
  const pieces = [parts.head, ...dataPieces(parts)]
  const file = allocate(pieces.reduce((sum, { length }) => sum + length, 0))
  pieces.reduce((start, piece) => (file.set(piece, start), start + piece.length), 0)
  return file
}
