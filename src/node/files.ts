import { createReadStream } from 'node:fs'
import { mkdir, open, rename, rm } from 'node:fs/promises'
import { dirname } from 'node:path'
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
    const message = ['ENOSPC', 'EDQUOT'].includes(errorCode(cause)) ? 'the disk is full' : (cause as Error).message
    throw new Error(`Cannot ${act} ${path}: ${message}.`, { cause })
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

/** Reads text in UTF-8 or UTF-16, with or without a byte-order mark. Every kind of line end becomes `\n`. */
export const readText = async (path: string, maxMegabytes: number): Promise<string> =>
  decodeText(path, await readBytes(path, maxMegabytes)).replace(/\r\r?\n|\r/g, '\n')

/** Ends the name of a file that is still being written. */
export const PARTIAL = '.partial'

/** Writes or appends all of `data`, and with `sync` waits until the disk has it. */
export const writeAll = async (
  path: string,
  flags: 'w' | 'a',
  data: string | Uint8Array,
  sync: boolean,
): Promise<void> => {
  const file = await open(path, flags)
  try {
    await file.writeFile(data)
    if (sync) await file.datasync()
  } finally {
    await file.close()
  }
}

/**
 * Replaces a file in one step, or not at all; `beforeSwap` runs once the new contents are safe on disk.
 * The write-file-atomic package will not do: it takes the short write of a full disk for a success.
 */
export const writeAtomically = async (
  path: string,
  data: string | Uint8Array,
  beforeSwap?: () => Promise<void>,
): Promise<void> => {
  const partial = `${path}.${Math.random().toString(36).slice(2)}${PARTIAL}`
  try {
    await writeAll(partial, 'w', data, true)
    await beforeSwap?.()
    await rename(partial, path)
  } catch (error) {
    await rm(partial, { force: true }).catch(() => undefined)
    explain('write', path)(error)
  }
}

/** `writeAtomically`, into a folder that may not exist yet. */
export const writeOutput = async (path: string, data: string | Uint8Array): Promise<void> => {
  await mkdir(dirname(path), { recursive: true }).catch(explain('create', dirname(path)))
  await writeAtomically(path, data)
}
