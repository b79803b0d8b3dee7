/** A function cannot be traced or compiled. The message names the kernel, value or size at fault. */
export class CompileError extends Error {
  override readonly name = 'CompileError'
}

export const badIndex = (index: number, size: number): never => {
  throw new RangeError(`A gather or scatter was given the index ${index}, which is not in [0, ${size - 1}].`)
}

export const showShape = (shape: readonly (number | string)[]): string => `[${shape.join(', ')}]`

export const formatBytes = (bytes: number): string => {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10))
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`
}
