// Whether a run is better off on a GPU. Sending one dispatch takes the host as long as a small step takes the CPU, so
// what counts is the work for each. As for the tiers, the choice reads no clock.
import type { Work } from '../compile'

export interface Gpu {
  readonly device: 'webgpu' | 'tensorflow'
  readonly description: string
}

/** WebGPU fuses and packs about this many operations into a dispatch. TensorFlow launches each by itself. */
const OPERATIONS_PER_DISPATCH = { webgpu: 10, tensorflow: 1 }

/** Of one core in C: five times what a dispatch is taken to cost, and what compiling shaders might. */
const [LEAST_DISPATCH_SECONDS, LEAST_RUN_SECONDS] = [50e-6, 10]

const microseconds = (seconds: number): string => `${Number((1e6 * seconds).toPrecision(2)).toLocaleString('en')} µs`

/** For `calls` iterations, each of which is this work on the CPU. */
export const judgeGpu = (
  { device }: Gpu,
  { seconds, executed }: Pick<Work, 'seconds' | 'executed'>,
  calls: number,
): { repays: boolean; reason: string } => {
  const each = (seconds / executed) * OPERATIONS_PER_DISPATCH[device]
  const isDense = each >= LEAST_DISPATCH_SECONDS
  if (isDense && calls * seconds < LEAST_RUN_SECONDS)
    return { repays: false, reason: 'the run is too short to repay the GPU' }
  const reason = `a dispatch has about ${microseconds(each)} of work, and the GPU repays from ${microseconds(LEAST_DISPATCH_SECONDS)}`
  return { repays: isDense, reason }
}
