import type { Machine } from '../machine'

/** What the native tier needs of its host: a C compiler, and a way to load what it makes. */
export interface Toolchain {
  /** For people to read, such as `GCC 12.2, AVX-512`. */
  readonly description: string
  readonly machine: Machine
  /** The most memory that the process may use, in bytes. */
  readonly memoryBytes: number
  /** Compiles translation units into one shared library, or finds it in the cache, and returns its path. */
  readonly build: (units: readonly string[]) => string
  /** Loads a library from `build` as a Node-API module, and returns its exports. */
  readonly loadAddon: (path: string) => unknown
}
