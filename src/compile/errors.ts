/** A function cannot be traced or compiled. The message names the kernel, value or size at fault. */
export class CompileError extends Error {
  override readonly name = 'CompileError'
}

/** A program needs more memory than its device has. Nothing has been allocated for it. */
export class TooLarge extends CompileError {
  /** The arguments or the results of the program, for whoever explains it further. Only their shapes can be read. */
  outline?: unknown

  constructor(
    readonly bytes: number,
    /** Such as "WebAssembly's memory holds 4.0 GiB". */
    readonly limit: string,
    readonly onNative: boolean,
  ) {
    super(`The program needs ${formatBytes(bytes)}, and ${limit}. Use a smaller batch, or a scan.`)
  }
}

/** By its fields, since the other build of this package may have thrown it. */
export const isTooLarge = (error: unknown): error is TooLarge => error instanceof Error && 'onNative' in error

export const badIndex = (index: number, size: number): never => {
  throw new RangeError(`A gather or scatter was given the index ${index}, which is not in [0, ${size - 1}].`)
}

export const showShape = (shape: readonly (number | string)[]): string => `[${shape.join(', ')}]`

export const formatBytes = (bytes: number): string => {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(bytes, 1)) / 10))
  return power === 0 ? `${bytes} B` : `${(bytes / 1024 ** power).toFixed(1)} ${'KMGT'[power - 1]}iB`
}
