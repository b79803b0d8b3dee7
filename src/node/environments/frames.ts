// Reads what python/tensorgrove_bridge/transport.py writes, which describes the format.
import type { Reply } from './remote'

/** Ends whatever Python printed before the bridge took over its output. */
const MARK = Buffer.from('\x1etensorgrove:')

const [VALUE, ERROR, WARNING] = [-1, -2, -3]
const ARRAYS = [Uint8Array, Float32Array, Float64Array]

type Fields = 'number' | 'flag' | 'array' | readonly (readonly [string, Fields])[]

/** A place in a frame. */
class Cursor {
  constructor(
    private readonly bytes: Buffer,
    public at: number,
  ) {}

  integer(): number {
    return this.bytes.readInt32LE((this.at += 4) - 4)
  }

  /** A view of the frame, where its place in memory allows one. */
  array(): Uint8Array | Float32Array | Float64Array {
    const header = this.integer() >>> 0
    const [Type, length, start] = [ARRAYS[header & 3], header >>> 2, this.bytes.byteOffset + this.at]
    const [buffer, size] = [this.bytes.buffer as ArrayBuffer, length * Type.BYTES_PER_ELEMENT]
    this.at += 4 * Math.ceil(size / 4)
    return start % Type.BYTES_PER_ELEMENT
      ? new Type(buffer.slice(start, start + size))
      : new Type(buffer, start, length)
  }

  text(): string {
    return new TextDecoder().decode(this.array())
  }

  value(fields: Fields): unknown {
    if (fields === 'number') return this.bytes.readDoubleLE((this.at += 8) - 8)
    if (fields === 'flag') return this.integer() !== 0
    if (fields === 'array') return this.array()
    const record: Record<string, unknown> = {}
    for (const [key, part] of fields) {
      const value = this.value(part)
      if (key === '__proto__') Object.defineProperty(record, key, { value, enumerable: true })
      else record[key] = value
    }
    return record
  }
}

interface Listeners {
  onReplies(replies: readonly Reply[]): void
  onWarning(message: string): void
  onPrint(text: string): void
}

/** Takes the output of a process, in pieces of any size. */
export const frameReader = ({ onReplies, onWarning, onPrint }: Listeners): ((piece: Buffer) => void) => {
  const layouts: Fields[] = []
  const readFrame = (cursor: Cursor, end: number): void => {
    const replies: Reply[] = []
    while (cursor.at < end) {
      const [id, kind] = [cursor.integer(), cursor.integer()]
      if (kind >= 0) replies.push({ id, value: cursor.value(layouts[kind]) })
      else if (kind === VALUE) replies.push({ id, value: JSON.parse(cursor.text()) ?? undefined })
      else if (kind === ERROR) replies.push({ id, error: cursor.text() })
      else if (kind === WARNING) onWarning(cursor.text())
      else layouts[id] = JSON.parse(cursor.text())
    }
    onReplies(replies)
  }

  let [pieces, size, needed, hasBegun] = [[] as Buffer[], 0, 0, false]
  return (piece) => {
    pieces.push(piece)
    if ((size += piece.length) < needed) return
    const bytes = pieces.length === 1 ? piece : Buffer.concat(pieces)
    let at = 0
    if (!hasBegun) {
      const mark = bytes.indexOf(MARK)
      hasBegun = mark >= 0
      const printed = hasBegun ? mark : bytes.lastIndexOf('\n') + 1
      if (printed > 0) onPrint(bytes.toString('utf8', 0, printed))
      at = hasBegun ? mark + MARK.length : printed
    }
    while (hasBegun) {
      needed = 4 + (at + 4 <= bytes.length ? bytes.readUInt32LE(at) : 0)
      if (at + needed > bytes.length) break
      readFrame(new Cursor(bytes, at + 4), (at += needed))
    }
    size = bytes.length - at
    pieces = size > 0 ? [bytes.subarray(at)] : []
  }
}
