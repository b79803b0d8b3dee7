import { createReadStream } from 'node:fs'
import { buffer } from 'node:stream/consumers'
import { InputError } from '../rl'

const MEGABYTE = 2 ** 20

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of that path is a file',
  EEXIST: 'a file has that name',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
}

export const errorCode = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? ''

/** Rethrows a failure to `act` on `path`: as an `InputError` if another path would have worked. */
export const explain =
  (act: string, path: string) =>
  (cause: unknown): never => {
    const reason = REASONS[errorCode(cause)]
    if (reason) throw new InputError(`Cannot ${act} ${path}: ${reason}.`, { cause })
    throw new Error(`Cannot ${act} ${path}: ${(cause as Error).message}`, { cause })
  }

/** Reads a file or a pipe, and stops as soon as it proves too large. */
export const readBytes = async (path: string, maxMegabytes: number): Promise<Buffer> => {
  const limit = maxMegabytes * MEGABYTE
  const bytes = await buffer(createReadStream(path, { end: limit })).catch(explain('read', path))
  if (bytes.length > limit) throw new InputError(`Cannot read ${path}: it is larger than ${maxMegabytes} MB.`)
  return bytes
}

/** By the byte-order mark, or else by the zero byte that UTF-16 puts beside the first ASCII character. */
const encodingOf = ([first, second]: Uint8Array): string => {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8'
}

const decodeText = (path: string, bytes: Uint8Array): string => {
  try {
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes)
    if (!text.includes('\0')) return text
  } catch {
    // The message below says it better.
  }
  throw new InputError(`Cannot read ${path}: it is not text in UTF-8 or UTF-16. Save it as UTF-8.`)
}

/** Reads a JSON object in UTF-8 or UTF-16, with or without a byte-order mark. */
export const readJsonObject = async (path: string, maxMegabytes: number): Promise<Record<string, unknown>> => {
  const text = decodeText(path, await readBytes(path, maxMegabytes))
  let value: unknown
  try {
    value = JSON.parse(text)
  } catch (cause) {
    const lineAt = (_: string, at: string): string => ` on line ${text.slice(0, Number(at)).split(/\r\n?|\n/).length}`
    const reason = (cause as Error).message.replace(/(?: in JSON)? at position (\d+).*/, lineAt).replace(/\s+/g, ' ')
    throw new InputError(`${path} is not valid JSON: ${text.trim() === '' ? 'it is empty' : reason}.`, { cause })
  }
  if (typeof value === 'object' && value !== null && !Array.isArray(value)) return value as Record<string, unknown>
  throw new InputError(`${path} must hold one JSON object, in braces.`)
}
