// Safetensors files of any size. Each tensor is read into the memory that it keeps, and written a piece at a time.
import { closeSync, fstatSync, openSync, readFileSync, readSync } from 'node:fs'
import { reading } from '../../rl/api/stored/manifest'
import { piecesOf, readParts, splitFile, type Parts } from '../../ttensor/safetensors/parts'
import { allPieces, type Outgoing } from '../../ttensor/safetensors/writing'
import { errorCode, explain, writeAtomically } from '../files'

const readRange = (file: number, start: number, length: number): DataView => {
  const data = new DataView(new ArrayBuffer(length))
  for (const piece of piecesOf(data)) {
    for (let filled = 0, count = 0; filled < piece.length; filled += count) {
      count = readSync(file, piece, filled, piece.length - filled, start + piece.byteOffset + filled)
      if (count === 0) throw new Error('the file was cut short while it was read')
    }
  }
  return data
}

export const readTensorFile = (path: string): Parts => {
  let file: number | undefined
  try {
    const opened = (file = openSync(path, 'r'))
    const stats = fstatSync(opened)
    // A pipe has no size, and no positions.
    if (!stats.isFile()) return splitFile(readFileSync(opened))
    return readParts(stats.size, (start, length) => readRange(opened, start, length))
  } catch (error) {
    if (errorCode(error)) return explain('read', path)(error)
    return reading(path, () => {
      throw error
    })
  } finally {
    if (file !== undefined) closeSync(file)
  }
}

/** As `writeAtomically`. */
export const writeTensorFile = (path: string, file: Outgoing, backup?: string): void =>
  writeAtomically(path, allPieces(file), backup)
