import * as t from 'io-ts'
import { showShape, sizeOf, type Shape } from '../check'
import { ELEMENTS } from './dtypes'

/** The format's own limit. */
export const MAX_HEADER_BYTES = 100_000_000
const MAX_RANK = 32
const LENGTH_BYTES = 8
export const METADATA_KEY = '__metadata__'

/** One tensor of a file. */
export interface Stored {
  readonly name: string
  readonly dtype: string
  readonly shape: Shape
  readonly data: Uint8Array
}

export type Metadata = Readonly<Record<string, string>>

const Count = t.refinement(t.number, (n) => Number.isSafeInteger(n) && n >= 0)
const Entry = t.type({ dtype: t.string, shape: t.array(Count), data_offsets: t.tuple([Count, Count]) })
type Entry = t.TypeOf<typeof Entry>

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

/** The tensors must tile the data exactly: no gap, no overlap, nothing left over. */
const checkLayout = (entries: readonly (readonly [string, Entry])[], dataBytes: number): void => {
  const spans = entries.map(
    ([
      name,
      {
        data_offsets: [begin, end],
      },
    ]) => ({ name, begin, end }),
  )
  let covered = 0
  for (const { name, begin, end } of spans.sort((a, b) => a.begin - b.begin || a.end - b.end)) {
    if (begin !== covered) {
      throw new Error(`${JSON.stringify(name)} starts at byte ${begin}, but the data before it ends at ${covered}`)
    }
    covered = end
  }
  if (covered > dataBytes) throw new Error(`the file is truncated: it has ${dataBytes} of ${covered} bytes of data`)
  if (covered < dataBytes) throw new Error(`${dataBytes - covered} bytes at the end belong to no tensor`)
}

/** Checks the whole header against the file's real size. The tensors' data are views of `file`: nothing is copied. */
export const readFile = (file: Uint8Array): { tensors: Stored[]; metadata: Metadata } => {
  if (file.length < LENGTH_BYTES) throw new Error(`the file is truncated: it has only ${file.length} bytes`)
  const claimed = new DataView(file.buffer, file.byteOffset).getBigUint64(0, true)
  if (claimed > MAX_HEADER_BYTES) {
    throw new Error(`not a safetensors file: its header claims ${claimed} bytes, over the limit of ${MAX_HEADER_BYTES}`)
  }
  const start = LENGTH_BYTES + Number(claimed)
  if (start > file.length) throw new Error(`the file is truncated: it ends inside its header of ${claimed} bytes`)

  const header = parseJson(file.subarray(LENGTH_BYTES, start))
  const metadata = header[METADATA_KEY] ?? {}
  if (!t.record(t.string, t.string).is(metadata)) throw new Error(`${METADATA_KEY} must map names to strings`)
  const names = Object.keys(header).filter((name) => name !== METADATA_KEY)
  const entries = names.map((name) => [name, checkEntry(name, header[name])] as const)
  checkLayout(entries, file.length - start)
  const data = file.subarray(start)
  const tensors = entries.map(([name, { dtype, shape, data_offsets }]) => ({
    name,
    dtype,
    shape,
    data: data.subarray(...data_offsets),
  }))
  return { tensors, metadata }
}

/** The header is padded to 8 bytes and wide elements go first, so that readers can map every tensor in place. */
export const writeFile = (tensors: readonly Stored[], metadata: Metadata): Uint8Array => {
  const ordered = [...tensors].sort((a, b) => ELEMENTS.get(b.dtype)!.bytes - ELEMENTS.get(a.dtype)!.bytes)
  let dataBytes = 0
  const entries = ordered.map(
    ({ name, dtype, shape, data }) =>
      [name, { dtype, shape, data_offsets: [dataBytes, (dataBytes += data.length)] }] as const,
  )
  const json = new TextEncoder().encode(JSON.stringify({ [METADATA_KEY]: metadata, ...Object.fromEntries(entries) }))
  const headerBytes = 8 * Math.ceil(json.length / 8)
  if (headerBytes > MAX_HEADER_BYTES) {
    throw new Error(`toSafetensors: the header takes ${headerBytes} bytes, over the limit of ${MAX_HEADER_BYTES}`)
  }
  const start = LENGTH_BYTES + headerBytes
  const file = new Uint8Array(start + dataBytes)
  new DataView(file.buffer).setBigUint64(0, BigInt(headerBytes), true)
  file.fill(' '.charCodeAt(0), LENGTH_BYTES, start).set(json, LENGTH_BYTES)
  entries.forEach(([, { data_offsets }], i) => file.set(ordered[i].data, start + data_offsets[0]))
  return file
}
