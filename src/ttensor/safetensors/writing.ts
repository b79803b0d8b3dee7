// A file to be written. Its data is read from the tensors a piece at a time, so that a large one is never copied whole.
import type { Tensor } from '@tensorflow/tfjs'
import { formatBytes, rangeReader } from '../../compile'
import { ELEMENTS, FILE_DTYPES, type StoredDtype } from './dtypes'
import { bytesOf, writeHeader, type Metadata } from './header'
import { PIECE_BYTES, piecesOf } from './parts'

export interface Outgoing {
  /** All that comes before the data. */
  readonly head: Uint8Array
  readonly dataBytes: number
  /** The tensors must live until this has been read. */
  readonly data: () => Iterable<Uint8Array>
}

export interface Source {
  readonly name: string
  readonly tensor: Tensor
  readonly dtype: string
  readonly elementBytes: number
  readonly pieces: () => Iterable<Uint8Array>
}

export const sourceOf = (name: string, tensor: Tensor): Source => {
  const dtype = FILE_DTYPES[tensor.dtype as StoredDtype]
  if (!dtype) throw new Error(`safetensors cannot hold ${tensor.dtype}`)
  tensor.throwIfDisposed()
  const source = { name, tensor, dtype, elementBytes: ELEMENTS.get(dtype)!.bytes }
  const [read, step] = [rangeReader(tensor), PIECE_BYTES / source.elementBytes]
  if (read) {
    const pieces = function* (): Iterable<Uint8Array> {
      tensor.throwIfDisposed()
      for (let at = 0; at < tensor.size; at += step) yield bytesOf(read(at, Math.min(step, tensor.size - at)))
    }
    return { ...source, pieces }
  }
  const values = tensor.dataSync()
  // Some back ends keep bool in a wider array.
  const narrow = tensor.dtype === 'bool' && !(values instanceof Uint8Array) ? new Uint8Array(values) : values
  return { ...source, pieces: () => piecesOf(narrow) }
}

/** Wide elements go first, so that readers can map every tensor in place. */
export const arrange = (given: readonly Source[], metadata: Metadata): Outgoing => {
  const sources = [...given].sort((a, b) => b.elementBytes - a.elementBytes)
  let dataBytes = 0
  const entries = sources.map(({ name, tensor: { shape, size }, dtype, elementBytes }) => {
    const data_offsets: [number, number] = [dataBytes, (dataBytes += size * elementBytes)]
    return [name, { dtype, shape, data_offsets }] as const
  })
  const data = function* (): Iterable<Uint8Array> {
    for (const { pieces } of sources) yield* pieces()
  }
  return { head: writeHeader(entries, metadata), dataBytes, data }
}

export function* allPieces({ head, data }: Outgoing): Iterable<Uint8Array> {
  yield head
  yield* data()
}

const allocate = (bytes: number): Uint8Array => {
  try {
    return new Uint8Array(bytes)
  } catch (cause) {
    throw new RangeError(`toSafetensors: the file takes ${formatBytes(bytes)}, more than one array can hold`, { cause })
  }
}

export const joined = (outgoing: Outgoing): Uint8Array => {
  const file = allocate(outgoing.head.length + outgoing.dataBytes)
  let start = 0
  for (const piece of allPieces(outgoing)) {
    file.set(piece, start)
    start += piece.length
  }
  return file
}
