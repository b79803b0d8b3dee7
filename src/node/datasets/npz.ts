// NumPy's .npz: a zip of .npy files, each a Python dict that describes the array, and then its bytes (NEP 1).
import { open } from 'node:fs/promises'
import { arrayTypes } from '../../compile'
import type { Values } from '../../rl/datasets/columns'
import { sizeOf } from '../../ttensor/check'
import { ELEMENTS } from '../../ttensor/safetensors/dtypes'
import { readArrays, type StoredArray } from './arrays'
import { refuseOversize, store, type Reader } from './source'
import { membersOf, type Member } from './zip'

const MAGIC = '\x93NUMPY'
/** NumPy's own limit. */
const MAX_HEADER_BYTES = 10_000

interface Header {
  /** Such as `<f4`. */
  readonly type: string
  readonly shape: readonly number[]
  readonly isFortran: boolean
  /** Where the data begins. */
  readonly start: number
}

const readHeader = async (member: Member): Promise<Header> => {
  let opening = Buffer.alloc(0)
  for await (const piece of member.pieces()) {
    opening = Buffer.concat([opening, piece])
    if (opening.length > MAX_HEADER_BYTES) break
  }
  if (opening.length < 12 || opening.toString('latin1', 0, 6) !== MAGIC)
    throw new Error(`${member.name} is no NumPy array`)
  const start = opening[6] === 1 ? 10 + opening.readUInt16LE(8) : 12 + opening.readUInt32LE(8)
  const text = opening.toString('latin1', 0, Math.min(start, MAX_HEADER_BYTES))
  const [, type = 'a record'] = /['"]descr['"]:\s*['"]([^'"]*)/.exec(text) ?? []
  const [, lengths = ''] = /['"]shape['"]:\s*\(([\d\s,L]*)\)/.exec(text) ?? []
  return { type, shape: lengths.match(/\d+/g)?.map(Number) ?? [], isFortran: /order['"]:\s*True/.test(text), start }
}

/** The place in row-major order of element `index` in column-major order. */
const transposed = (shape: readonly number[], index: number): number => {
  let at = 0
  for (const length of shape) {
    at = at * length + (index % length)
    index = Math.floor(index / length)
  }
  return at
}

/** Each has `width` bytes or, for the kind `U`, code points, and is padded with zeros. */
const readWords = async (member: Member, { type, shape, isFortran, start }: Header): Promise<string[]> => {
  const [isWide, pieces] = [type.includes('U'), [] as Buffer[]]
  const width = Number(/\d+/.exec(type)) * (isWide ? 4 : 1)
  refuseOversize((sizeOf(shape) * width) / 4)
  let length = -start
  for await (const piece of member.pieces()) {
    if ((length += piece.length) > sizeOf(shape) * width) break
    pieces.push(Buffer.from(piece))
  }
  if (length !== sizeOf(shape) * width)
    throw new Error(`${member.name} does not hold the words of its shape [${shape}]`)
  const [bytes, words] = [Buffer.concat(pieces).subarray(start), new Array<string>(sizeOf(shape))]
  if (isWide && type.startsWith('>')) bytes.swap32()
  for (let i = 0; i < words.length; i++) {
    const own = Uint8Array.from(bytes.subarray(i * width, (i + 1) * width))
    const word = isWide ? String.fromCodePoint(...new Uint32Array(own.buffer)) : Buffer.from(own).toString()
    words[isFortran ? transposed(shape, i) : i] = word.replace(/\0+$/, '')
  }
  return words
}

const readValues = async (member: Member, { type, shape, isFortran, start }: Header): Promise<Values> => {
  const array = { name: member.name.slice(0, -4), shape }
  const [, order, kind, width] = /^([<>|=]?)([a-zA-Z])(\d*)/.exec(type) ?? []
  if (kind === 'O') throw new Error(`${member.name} holds pickled objects, which are never loaded. Save plain arrays`)
  const element = ELEMENTS.get(
    kind === 'b' ? 'BOOL' : /[fiu]/.test(kind ?? '') ? `${kind.toUpperCase()}${8 * +width}` : '',
  )
  if (!element) throw new Error(`${member.name} has the dtype ${type}, and not plain numbers of at most 64 bits`)
  const { bytes, dtype, read } = element
  const values = new arrayTypes[dtype](sizeOf(shape))
  const cell = new Uint8Array(bytes)
  const view = new DataView(cell.buffer)
  // Byte by byte, since a piece may end inside an element.
  let [skipped, filled, index] = [0, 0, 0]
  for await (const piece of member.pieces()) {
    const first = Math.min(piece.length, start - skipped)
    skipped += first
    for (let at = first; at < piece.length; at++) {
      cell[order === '>' ? bytes - 1 - filled : filled] = piece[at]
      if (++filled < bytes) continue
      store(values, isFortran ? transposed(shape, index) : index, read(view, 0), array)
      filled = 0
      index++
    }
    if (index > values.length) break
  }
  if (index === values.length) return values
  throw new Error(`${member.name} does not hold the ${values.length} values of its shape [${shape}]`)
}

export const readNpz: Reader = async (path, reading) => {
  const file = await open(path)
  try {
    const arrays: StoredArray[] = []
    for (const member of (await membersOf(file)).filter(({ name }) => /^(?!__MACOSX).*\.npy$/s.test(name))) {
      const header = await readHeader(member)
      const read = /[SU]/.test(header.type) ? readWords : readValues
      arrays.push({ name: member.name.slice(0, -4), shape: header.shape, read: () => read(member, header) })
    }
    if (arrays.length === 0) throw new Error('it is a zip file without NumPy arrays. Save a spreadsheet as CSV')
    return { format: 'npz', ...(await readArrays(arrays, reading)) }
  } finally {
    await file.close()
  }
}
