import {
  closeSync,
  createReadStream,
  existsSync,
  fdatasyncSync,
  openSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { dirname } from 'node:path'
import { buffer } from 'node:stream/consumers'
import { InputError } from '../rl/core/input-error'

const MEGABYTE = 2 ** 20

const REASONS: Readonly<Record<string, string>> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  ENOTDIR: 'a part of that path is a file',
  ENAMETOOLONG: 'its name is too long',
  ELOOP: 'its links go round in a circle',
  EEXIST: 'a file has that name',
  EACCES: 'permission is denied',
  EPERM: 'permission is denied',
  EROFS: 'the disk is read-only',
}

export const errorCode = (error: unknown): string => (error as NodeJS.ErrnoException).code ?? ''

export const isFile = (path: string): boolean => existsSync(path) && !statSync(path).isDirectory()

/** What a run or a dataset is called, before its number, when it is given no name. */
export const defaultName = (algorithm: string, env: string): string =>
  `${algorithm}-${env}`.replace(/[^\p{L}\p{N}_-]+/gu, '-').slice(0, 60)

/** Rethrows a failure to `act` on `path`: as an `InputError` if another path would have worked. */
export const explain =
  (act: string, path: string) =>
  (cause: unknown): never => {
    const reason = REASONS[errorCode(cause)]
    if (reason) throw new InputError(`Cannot ${act} ${path}: ${reason}.`, { cause })
    const message = ['ENOSPC', 'EDQUOT'].includes(errorCode(cause)) ? 'the disk is full' : (cause as Error).message
    throw new Error(`Cannot ${act} ${path}: ${message}.`, { cause })
  }

/** Reads a file or a pipe, and stops as soon as it proves too large. */
export const readBytes = async (path: string, maxMegabytes: number): Promise<Buffer> => {
  const limit = maxMegabytes * MEGABYTE
  const bytes = await buffer(createReadStream(path, { end: limit })).catch(explain('read', path))
  if (bytes.length <= limit) return bytes
  const size = maxMegabytes < 1 ? `${limit / 1024} KB` : `${maxMegabytes} MB`
  throw new InputError(`Cannot read ${path}: it is larger than ${size}.`)
}

/** By the byte-order mark, or else by the zero byte that UTF-16 puts beside the first ASCII character. */
export const encodingOf = ([first, second]: Uint8Array): string => {
  if ((first === 0xff && second === 0xfe) || second === 0) return 'utf-16le'
  return (first === 0xfe && second === 0xff) || first === 0 ? 'utf-16be' : 'utf-8'
}

export const notUnicode = (path: string): InputError =>
  new InputError(`Cannot read ${path}: it is not text in UTF-8 or UTF-16. Save it as UTF-8.`)

/**
 * Reads text in UTF-8 or UTF-16, with or without a byte-order mark. Every kind of line end becomes `\n`.
 * Bytes of another encoding become U+FFFD, which the caller must refuse wherever it matters.
 */
export const readText = async (path: string, maxMegabytes: number): Promise<string> => {
  const bytes = await readBytes(path, maxMegabytes)
  const text = new TextDecoder(encodingOf(bytes)).decode(bytes)
  if (text.includes('\0')) throw notUnicode(path)
  return text.replace(/\r\r?\n|\r/g, '\n')
}

/** Ends the name of a file that is still being written. */
export const PARTIAL = '.partial'

/** Text, bytes, or pieces of a file that one array may not hold. */
type Contents = string | Uint8Array | Iterable<Uint8Array>

// Writes are synchronous. A run stands still for them anyway, and trips through the thread pool cost it more than they do.
const writeAll = (path: string, flags: 'w' | 'a', data: Contents, durable: boolean): void => {
  const file = openSync(path, flags)
  try {
    const pieces = typeof data === 'string' || ArrayBuffer.isView(data) ? [data as string | Uint8Array] : data
    for (const piece of pieces) writeFileSync(file, piece)
    if (durable) fdatasyncSync(file)
  } finally {
    closeSync(file)
  }
}

/** If `durable`, it waits until the disk has all of the file. */
export const append = (path: string, data: string | Uint8Array, durable = false): void => {
  try {
    writeAll(path, 'a', data, durable)
  } catch (error) {
    explain('write', path)(error)
  }
}

/**
 * Replaces a file in one step, or not at all. With a `backup` path, the old file moves there once the new one is safe.
 * The write-file-atomic package will not do: it takes the short write of a full disk for a success.
 */
export const writeAtomically = (path: string, data: Contents, backup?: string): void => {
  const partial = `${path}.${Math.random().toString(36).slice(2)}${PARTIAL}`
  try {
    writeAll(partial, 'w', data, (data as Partial<Uint8Array>).length !== 0)
    if (backup !== undefined && existsSync(path)) renameSync(path, backup)
    renameSync(partial, path)
  } catch (error) {
    if (existsSync(partial)) rmSync(partial)
    explain('write', path)(error)
  }
}

/** `writeAtomically`, into a folder that may not exist yet. */
export const writeOutput = async (path: string, data: string | Uint8Array): Promise<void> => {
  await mkdir(dirname(path), { recursive: true }).catch(explain('create', dirname(path)))
  writeAtomically(path, data)
}
