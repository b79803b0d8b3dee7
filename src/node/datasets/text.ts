// A text file of any size, a piece at a time.
import { createReadStream } from 'node:fs'
import { pipeline } from 'node:stream'
import { createGunzip } from 'node:zlib'
import { encodingOf } from '../files'
import type { Extent } from './table'

export const MAX_LINE_LENGTH = 2 ** 24
const PIECE_BYTES = 2 ** 14
/** Files that were joined have byte-order marks inside, and DOS ended text with Ctrl-Z. */
const INVISIBLE = new RegExp(`[${String.fromCharCode(0xfeff, 0x200b, 0x1a)}]`, 'g')

/** UTF-8 or UTF-16, gzipped if its name says so. Every kind of line end becomes `\n`. */
async function* piecesOf(path: string): AsyncGenerator<string> {
  const file = createReadStream(path, { highWaterMark: PIECE_BYTES })
  const bytes: AsyncIterable<Buffer> = /\.gz$/i.test(path) ? pipeline(file, createGunzip(), () => undefined) : file
  let decoder: InstanceType<typeof TextDecoder> | undefined
  let held = ''
  for await (const piece of bytes) {
    decoder ??= new TextDecoder(encodingOf(piece))
    const text = held + decoder.decode(piece, { stream: true })
    if (text.includes('\0')) throw new Error('it is in no format of datasets, nor text in UTF-8 or UTF-16')
    // A line end may lie across two pieces.
    held = text.endsWith('\r\r') ? '\r\r' : text.endsWith('\r') ? '\r' : ''
    yield text
      .slice(0, text.length - held.length)
      .replace(/\r\r?\n|\r/g, '\n')
      .replace(INVISIBLE, '')
  }
}

/** The lines in each piece. */
export async function* linesOf(path: string): AsyncGenerator<string[]> {
  let [rest, count] = ['', 0]
  for await (const piece of piecesOf(path)) {
    const lines = piece.split('\n')
    lines[0] = rest + lines[0]
    rest = lines.pop()!
    count += lines.length
    if (rest.length > MAX_LINE_LENGTH) throw new Error(`line ${count + 1} is longer than ${MAX_LINE_LENGTH} characters`)
    yield lines
  }
  yield [rest]
}

/** The extent of a table with a row on each line. */
export const linesIn = (path: string): Extent => ({
  unit: 'line',
  count: async (check) => {
    let count = 0
    for await (const lines of linesOf(path)) check((count += lines.filter((line) => line !== '').length))
    return count
  },
})

/** The text up to `limit` characters, and a little beyond if it goes on. */
export const textOf = async (path: string, limit: number): Promise<string> => {
  let text = ''
  for await (const piece of piecesOf(path)) if ((text += piece).length > limit) break
  return text
}

export const firstLines = async (path: string, count: number): Promise<string[]> => {
  const first: string[] = []
  let length = 0
  for await (const lines of linesOf(path)) {
    length += lines.join('').length
    if (first.push(...lines.slice(0, count)) >= count || (length > MAX_LINE_LENGTH / 16 && first.length > 1)) break
  }
  return first.slice(0, count)
}
