// h5py stores NumPy's bool as an enum, which h5wasm cannot write. So flags are written with a stand-in type, whose
// description in the file is then overwritten (HDF5 File Format Specification, IV.A.2.d, "The Datatype Message").
// That needs the earliest version of the format, in which object headers have no checksum.
import { randomBytes } from 'node:crypto'
import { open } from 'node:fs/promises'
import type * as H5 from 'h5wasm'

/** Version 1 of a class in the low four bits, its 24 bits of flags, and a size of one byte. */
const typeHeader = (typeClass: number, flags: number): number[] => [0x10 | typeClass, flags, 0, 0, 1, 0, 0, 0]
const [FIXED_POINT, COMPOUND, ENUM, SIGNED] = [0, 6, 8, 8]

const BOOL = Buffer.concat([
  Buffer.from([...typeHeader(ENUM, 2), ...typeHeader(FIXED_POINT, SIGNED), 0, 0, 8, 0]),
  Buffer.from('FALSE\0\0\0TRUE\0\0\0\0\0\x01', 'latin1'),
])

/** A compound of one byte, under a name that no data will hold. It is at least as long as `BOOL`. */
const MEMBER = randomBytes(16).toString('hex')
const STAND_IN = Buffer.concat([Buffer.from(typeHeader(COMPOUND, 1)), Buffer.from(MEMBER)])
const PIECE_BYTES = 2 ** 22

/** The arguments of `create_dataset` for flags. */
export const asBool = (flags: Uint8Array): Pick<Parameters<H5.Group['create_dataset']>[0], 'data' | 'dtype'> => ({
  data: new Map([[MEMBER, new Int8Array(flags)]]),
  dtype: [[MEMBER, '<b']],
})

/** Call it on the closed file, with the number of arrays that were written `asBool`. */
export const finishBools = async (path: string, count: number): Promise<void> => {
  const [file, piece] = [await open(path, 'r+'), Buffer.alloc(PIECE_BYTES + STAND_IN.length - 1)]
  const type = Buffer.concat([BOOL], STAND_IN.length)
  try {
    for (let start = 0, { size } = await file.stat(); start < size; start += PIECE_BYTES) {
      const bytes = piece.subarray(0, (await file.read(piece, 0, piece.length, start)).bytesRead)
      for (let at = bytes.indexOf(STAND_IN); at >= 0; at = bytes.indexOf(STAND_IN, at + 1), count--)
        await file.write(type, 0, type.length, start + at)
    }
  } finally {
    await file.close()
  }
  if (count !== 0) throw new Error('This version of h5wasm lays out its files in an unknown way.')
}
