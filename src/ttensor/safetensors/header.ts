import * as t from 'io-ts'
import { showShape, sizeOf } from '../check'
import { ELEMENTS } from './dtypes'

/** The format's own limit. */
const MAX_HEADER_BYTES = 100_000_000
const MAX_RANK = 32
const LENGTH_BYTES = 8
export const METADATA_KEY = '__metadata__'

export type Metadata = Readonly<Record<string, string>>

const Count = t.refinement(t.number, (n) => Number.isSafeInteger(n) && n >= 0)
const Entry = t.type({ dtype: t.string, shape: t.array(Count), data_offsets: t.tuple([Count, Count]) })
type Entry = t.TypeOf<typeof Entry>
type Entries = readonly (readonly [name: string, entry: Entry])[]

const parseJson = (bytes: Uint8Array): Record<string, unknown> => {
  if (bytes[0] !== '{'.charCodeAt(0)) throw new Error('the header is not a JSON object')
  try {
    return JSON.parse(new TextDecoder('utf-8', { fatal: true }).decode(bytes))
  } catch (cause) {
    throw new Error('the header is not valid JSON in UTF-8', { cause })
  }
}

const checkEntry = (name: string, entry: unknown): Entry => {
  const label = JSON.stringify(name)
  if (!Entry.is(entry)) throw new Error(`${label} needs a dtype, and a shape and two data_offsets of whole numbers`)
  const {
    dtype,
    shape,
    data_offsets: [begin, end],
  } = entry
  const element = ELEMENTS.get(dtype)
  if (!element)
    throw new Error(`${label} has the dtype ${dtype}, which is not one of ${[...ELEMENTS.keys()].join(', ')}`)
  if (shape.length > MAX_RANK) throw new Error(`${label} has ${shape.length} axes, over the limit of ${MAX_RANK}`)
  const needed = sizeOf(shape) * element.bytes
  if (needed === end - begin) return entry
  throw new Error(
    `${label} is ${dtype}${showShape(shape)}, which takes ${needed} bytes, but it is given ${end - begin}`,
  )
}

/** The tensors, in the order of their data, must tile it exactly: no gap, no overlap, nothing left over. */
const checkLayout = (entries: Entries, dataBytes: number): void => {
  let covered = 0
  for (const [name, entry] of entries) {
    const [begin, end] = entry.data_offsets
    if (begin !== covered) {
      throw new Error(`${JSON.stringify(name)} starts at byte ${begin}, but the data before it ends at ${covered}`)
    }
    covered = end
  }
  if (covered > dataBytes) throw new Error(`the file is truncated: it has ${dataBytes} of ${covered} bytes of data`)
  if (covered < dataBytes) throw new Error(`${dataBytes - covered} bytes at the end belong to no tensor`)
}

/** Gives `length` bytes of a file, from `start`. */
export type ReadRange = (start: number, length: number) => DataView

export const bytesOf = ({ buffer, byteOffset, byteLength }: ArrayBufferView): Uint8Array =>
  new Uint8Array(buffer, byteOffset, byteLength)

/** Checks the whole header against the file's real size. `head` is all that comes before the data. */
export const readHeader = (
  size: number,
  read: ReadRange,
): { head: Uint8Array; entries: Entries; metadata: Metadata } => {
  if (size < LENGTH_BYTES) throw new Error(`the file is truncated: it has only ${size} bytes`)
  const claimed = read(0, LENGTH_BYTES).getBigUint64(0, true)
  if (claimed > MAX_HEADER_BYTES) {
    throw new Error(`not a safetensors file: its header claims ${claimed} bytes, over the limit of ${MAX_HEADER_BYTES}`)
  }
  const start = LENGTH_BYTES + Number(claimed)
  if (start > size) throw new Error(`the file is truncated: it ends inside its header of ${claimed} bytes`)

  const head = bytesOf(read(0, start))
  const header = parseJson(head.subarray(LENGTH_BYTES))
  const metadata = header[METADATA_KEY] ?? {}
  if (!t.record(t.string, t.string).is(metadata)) throw new Error(`${METADATA_KEY} must map names to strings`)
  const entries = Object.keys(header)
    .filter((name) => name !== METADATA_KEY)
    .map((name) => [name, checkEntry(name, header[name])] as const)
    .sort(([, { data_offsets: a }], [, { data_offsets: b }]) => a[0] - b[0] || a[1] - b[1])
  checkLayout(entries, size - start)
  return { head, entries, metadata }
}

/** All that comes before the data, padded to 8 bytes. */
export const writeHeader = (entries: Entries, metadata: Metadata): Uint8Array => {
  const json = new TextEncoder().encode(JSON.stringify({ [METADATA_KEY]: metadata, ...Object.fromEntries(entries) }))
  const headerBytes = 8 * Math.ceil(json.length / 8)
  if (headerBytes > MAX_HEADER_BYTES) {
    throw new Error(`toSafetensors: the header takes ${headerBytes} bytes, over the limit of ${MAX_HEADER_BYTES}`)
  }
  const head = new Uint8Array(LENGTH_BYTES + headerBytes)
  new DataView(head.buffer).setBigUint64(0, BigInt(headerBytes), true)
  head.fill(' '.charCodeAt(0), LENGTH_BYTES).set(json, LENGTH_BYTES)
  return head
}
