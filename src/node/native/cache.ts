import { createHash, randomUUID } from 'node:crypto'
import * as fs from 'node:fs'
import { homedir } from 'node:os'
import { dirname, isAbsolute, join, resolve } from 'node:path'
import { DeviceError } from '../../ttensor/device-peers'

/** `<key>-<checksum>.so`. With the checksum in its name, one rename publishes both. */
const ENTRY = /^[0-9a-f]{32}-[0-9a-f]{32}\.so$/
/** A process's own folder, for the compiler's files and the libraries that it is about to load. */
const SCRATCH = /^scratch-[0-9a-f-]{36}$/
/** A scratch folder that is older was left by a killed process, or its libraries were loaded long ago. */
const ABANDONED_MS = 3_600_000

const [GROUP_WRITES, OTHERS_WRITE, STICKY] = [0o020, 0o002, 0o1000]

export const CACHE_ADVICE = 'Set TENSORGROVE_CACHE to a folder of your own, from which programs may run.'

export interface Cache {
  readonly folder: string
  /**
   * The path of the library that `parts` identify, which `make` builds in an empty folder if it is absent or damaged.
   * The path is this process's own, so no other's eviction can take it away.
   */
  readonly obtain: (parts: readonly string[], make: (folder: string) => Uint8Array) => string
}

const digest = (data: string | Uint8Array): string => createHash('sha256').update(data).digest('hex').slice(0, 32)

const remove = (path: string): void => fs.rmSync(path, { recursive: true, force: true })

const defaultRoot = (): string => {
  const { XDG_CACHE_HOME: caches = '' } = process.env
  if (isAbsolute(caches)) return join(caches, 'tensorgrove')
  return join(homedir(), process.platform === 'darwin' ? 'Library/Caches' : '.cache', 'tensorgrove')
}

/** Whoever can write to the cache, or rename a folder above it, can run code as this user. */
const refuseShared = (path: string, isCache = true): void => {
  const { uid, gid, mode } = fs.statSync(path)
  const owners = isCache ? [process.geteuid?.()] : [process.geteuid?.(), 0, fs.statSync('/').uid]
  if (!owners.includes(uid)) throw new Error(`${path} belongs to another user`)
  // Under a umask of 002, a user's folders are writable by the group that the user has alone.
  const writers = mode & (OTHERS_WRITE | (!isCache && gid === process.getegid?.() ? 0 : GROUP_WRITES))
  if (writers && (isCache || !(mode & STICKY))) throw new Error(`other users can write to ${path}`)
  if (dirname(path) !== path) refuseShared(dirname(path), false)
}

/** Files that go while they are listed are left out. */
const listed = (folder: string, pattern: RegExp): { path: string; size: number; mtimeMs: number }[] =>
  fs.readdirSync(folder).flatMap((name) => {
    const stats = pattern.test(name) && fs.lstatSync(join(folder, name), { throwIfNoEntry: false })
    return stats ? [{ path: join(folder, name), size: stats.size, mtimeMs: stats.mtimeMs }] : []
  })

/** Removes the least recently used libraries beyond `maxBytes`. */
const evict = (folder: string, maxBytes: number): void => {
  let bytes = 0
  for (const { path, size } of listed(folder, ENTRY).sort((a, b) => b.mtimeMs - a.mtimeMs)) {
    if ((bytes += size) > maxBytes) remove(path)
  }
}

/** Copies where the file system has no hard links. */
const link = (from: string, to: string): void => {
  try {
    fs.linkSync(from, to)
  } catch {
    fs.copyFileSync(from, to)
  }
}

/** Links `entry` to `path` if it is whole. Loading a library that was cut short would end the process with SIGBUS. */
const claim = (entry: string, path: string): boolean => {
  try {
    link(entry, path)
    if (entry.endsWith(`-${digest(fs.readFileSync(path))}.so`)) {
      fs.utimesSync(entry, new Date(), new Date())
      return true
    }
    remove(entry)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ENOENT') throw error
  }
  remove(path)
  return false
}

const explaining = <A>(folder: string, act: () => A): A => {
  try {
    return act()
  } catch (cause) {
    if (cause instanceof DeviceError) throw cause
    const message = `The cache of compiled programs, ${folder}, cannot be used: ${(cause as Error).message}.`
    throw new DeviceError(`${message} ${CACHE_ADVICE}`, { cause })
  }
}

const scratchFolders = new Map<string, string>()

const removeScratch = (): void => scratchFolders.forEach((path) => remove(path))

const scratchIn = (folder: string): string => {
  if (scratchFolders.size === 0) process.once('exit', removeScratch)
  const path = scratchFolders.get(folder) ?? join(folder, `scratch-${randomUUID()}`)
  scratchFolders.set(folder, path)
  fs.mkdirSync(path, { recursive: true, mode: 0o700 })
  fs.utimesSync(path, new Date(), new Date())
  return path
}

const prepare = (path: string): string => {
  fs.mkdirSync(path, { recursive: true, mode: 0o700 })
  const folder = fs.realpathSync(path)
  refuseShared(folder)
  for (const old of listed(folder, SCRATCH)) if (old.mtimeMs < Date.now() - ABANDONED_MS) remove(old.path)
  return folder
}

/** The cache in the folder `native` of `root`, which is by default the user's folder of caches. */
export const openCache = (root: string | undefined, maxBytes: number): Cache => {
  const wanted = explaining('in the home folder', () => resolve(root || defaultRoot(), 'native'))
  const folder = explaining(wanted, () => prepare(wanted))

  const obtain: Cache['obtain'] = (parts, make) => {
    const key = digest(parts.map(digest).join())
    const scratch = scratchIn(folder)
    const path = join(scratch, `${key}.so`)
    // A library that is loaded must not be written again, so the old name is unlinked.
    remove(path)
    const entries = fs.readdirSync(folder).filter((name) => name.startsWith(key) && ENTRY.test(name))
    if (entries.some((name) => claim(join(folder, name), path))) return path

    const work = fs.mkdtempSync(join(scratch, 'build-'))
    try {
      const library = make(work)
      fs.writeFileSync(path, library, { mode: 0o700 })
      link(path, join(work, 'entry'))
      fs.renameSync(join(work, 'entry'), join(folder, `${key}-${digest(library)}.so`))
    } finally {
      remove(work)
    }
    evict(folder, maxBytes)
    return path
  }
  return { folder, obtain: (parts, make) => explaining(folder, () => obtain(parts, make)) }
}
