import { formatBytes, type KernelReport, type KernelTime } from '../compile'

/** What a function was compiled to. `String(report)` is a table of it. */
export interface ProgramReport<Kernel extends KernelReport = KernelReport> {
  /** `simd` for our WebAssembly, or else the TensorFlow.js backend that runs the graph. */
  readonly target: string
  /** The memory that a call needs for its intermediate values. */
  readonly arenaBytes: number
  /** The fused graph, in order of execution. */
  readonly kernels: readonly Kernel[]
  readonly toString: () => string
}

export type ProgramTimes = ProgramReport<KernelTime>

const lineOf = ({ name, depth, calls, milliseconds }: KernelReport & Partial<KernelTime>): string => {
  const time =
    milliseconds === undefined ? '' : `${(1000 * milliseconds).toFixed(1).padStart(10)} µs ${`${calls}x`.padStart(7)}  `
  return `${time}${'  '.repeat(depth)}${name}`
}

export const reportOf = <Kernel extends KernelReport>(
  target: string,
  arenaBytes: number,
  kernels: readonly Kernel[],
): ProgramReport<Kernel> => ({
  target,
  arenaBytes,
  kernels,
  toString: () =>
    [`${kernels.length} kernels on ${target}, arena ${formatBytes(arenaBytes)}`, ...kernels.map(lineOf)].join('\n'),
})
