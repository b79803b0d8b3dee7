import { arrayTypes } from '../../compile'

/** The dtypes that a leaf can have in a file of ours. */
export type StoredDtype = 'float32' | 'int32' | 'bool'

/** How one element of a file's dtype is read. The format is little-endian throughout. */
export interface Element {
  readonly bytes: number
  readonly dtype: StoredDtype
  readonly read: (view: DataView, offset: number) => number | bigint
}

/** An IEEE 754 binary16 from its bits: sign, 5 of exponent, 10 of fraction. */
const half = (bits: number): number => {
  const [exponent, fraction] = [(bits >> 10) & 31, (bits & 1023) / 1024]
  const finite = exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15)
  const magnitude = exponent < 31 ? finite : fraction === 0 ? Infinity : NaN
  return bits >> 15 ? -magnitude : magnitude
}

const scratch = new DataView(new ArrayBuffer(4))

/** A bfloat16 is the upper half of a float32. */
const brain = (bits: number): number => {
  scratch.setUint32(0, bits << 16)
  return scratch.getFloat32(0)
}

export const ELEMENTS: ReadonlyMap<string, Element> = new Map<string, Element>([
  ['BOOL', { bytes: 1, dtype: 'bool', read: (view, at) => view.getUint8(at) }],
  ['U8', { bytes: 1, dtype: 'int32', read: (view, at) => view.getUint8(at) }],
  ['I8', { bytes: 1, dtype: 'int32', read: (view, at) => view.getInt8(at) }],
  ['U16', { bytes: 2, dtype: 'int32', read: (view, at) => view.getUint16(at, true) }],
  ['I16', { bytes: 2, dtype: 'int32', read: (view, at) => view.getInt16(at, true) }],
  ['U32', { bytes: 4, dtype: 'int32', read: (view, at) => view.getUint32(at, true) }],
  ['I32', { bytes: 4, dtype: 'int32', read: (view, at) => view.getInt32(at, true) }],
  ['U64', { bytes: 8, dtype: 'int32', read: (view, at) => view.getBigUint64(at, true) }],
  ['I64', { bytes: 8, dtype: 'int32', read: (view, at) => view.getBigInt64(at, true) }],
  ['F16', { bytes: 2, dtype: 'float32', read: (view, at) => half(view.getUint16(at, true)) }],
  ['BF16', { bytes: 2, dtype: 'float32', read: (view, at) => brain(view.getUint16(at, true)) }],
  ['F32', { bytes: 4, dtype: 'float32', read: (view, at) => view.getFloat32(at, true) }],
  ['F64', { bytes: 8, dtype: 'float32', read: (view, at) => view.getFloat64(at, true) }],
])

/** The file's name for each of our dtypes. */
export const FILE_DTYPES: Readonly<Record<StoredDtype, string>> = { float32: 'F32', int32: 'I32', bool: 'BOOL' }

/**
 * The values of one tensor. A float may round; any other change of value throws. `data` that fills its buffer is taken
 * over, if it needs no conversion.
 */
export const decodeValues = (
  name: string,
  fileDtype: string,
  data: DataView,
): Float32Array | Int32Array | Uint8Array => {
  const { bytes, dtype, read } = ELEMENTS.get(fileDtype)!
  if (fileDtype === 'F32' || fileDtype === 'I32') {
    const { buffer, byteOffset, byteLength } = data
    const own = byteLength === buffer.byteLength ? buffer : buffer.slice(byteOffset, byteOffset + byteLength)
    return new arrayTypes[dtype](own as ArrayBuffer)
  }
  const values = new arrayTypes[dtype](data.byteLength / bytes)
  for (let i = 0; i < values.length; i++) {
    const stored = read(data, i * bytes)
    const value = Number(stored)
    values[i] = dtype === 'bool' ? Math.min(value, 1) : value
    if (dtype === 'float32' ? Number.isFinite(values[i]) !== Number.isFinite(value) : values[i] !== value) {
      throw new Error(`element ${i} of ${JSON.stringify(name)} is ${stored}, which does not fit in ${dtype}`)
    }
  }
  return values
}
