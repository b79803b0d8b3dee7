/**
 * One value per process. The ESM and CommonJS builds may both be loaded, and share one TensorFlow.js engine,
 * so a trace that one has started must be visible to the other.
 */
export const singleton = <T>(name: string, create: () => T): T => {
  const registry = globalThis as Record<symbol, unknown>
  return (registry[Symbol.for(`tensorgrove.compile.${name}`)] ??= create()) as T
}
