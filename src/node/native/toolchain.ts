import { totalmem } from 'node:os'
import type { Toolchain } from '../../compile/cpu/c/toolchain'
import { DeviceError } from '../../ttensor/device-peers'
import { CACHE_ADVICE, openCache } from './cache'
import { findCompiler, words } from './compiler'
import { usableCores } from './cores'

export interface ToolchainOptions {
  /** By default `CC`, or else the first of cc, gcc and clang that works. */
  readonly compiler?: string
  /** They follow our own, and `-march` or `-mcpu` replaces this processor. By default `TENSORGROVE_CFLAGS`. */
  readonly flags?: readonly string[]
  /** By default `TENSORGROVE_CACHE`, or else `tensorgrove` in the user's folder of caches. */
  readonly cache?: string
  readonly maxCacheBytes?: number
  /** Compilers at a time. By default one for each core that the process may use. */
  readonly jobs?: number
}

/** The rest of the memory is for JavaScript, environments and the system. */
const HEAP_SHARE = 0.85

const loadAddon = (path: string): unknown => {
  const module = { exports: {} }
  try {
    process.dlopen(module, path)
  } catch (cause) {
    const reason = (cause as Error).message.split('\n')[0]
    throw new DeviceError(`A compiled program cannot be loaded: ${reason}. ${CACHE_ADVICE}`, { cause })
  }
  return module.exports
}

/** Finds a C compiler and opens the cache. Throws a `DeviceError` of one line that says what to do. */
export const findToolchain = ({
  compiler = process.env.CC?.trim(),
  flags = words(process.env.TENSORGROVE_CFLAGS ?? ''),
  cache = process.env.TENSORGROVE_CACHE,
  maxCacheBytes = 256 * 2 ** 20,
  jobs = usableCores(),
}: ToolchainOptions = {}): Toolchain => {
  const { description, machine, identity, compile } = findCompiler(compiler, flags)
  const { obtain } = openCache(cache, maxCacheBytes)
  return {
    description,
    machine,
    memoryBytes: HEAP_SHARE * Math.min(totalmem(), process.constrainedMemory() || Infinity),
    build: (units) => obtain([identity, ...units], (folder) => compile(units, folder, jobs)),
    loadAddon,
  }
}
