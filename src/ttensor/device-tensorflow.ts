import * as tf from '@tensorflow/tfjs'
import { DeviceError, importInNode, type Candidate } from './device-peers'

/** The packages' kernels call two functions that Node 23 removed from `node:util`. */
const restoreUtilities = (): void => {
  const util = globalThis.process?.getBuiltinModule?.('node:util') as Record<string, unknown> | undefined
  if (!util) return
  util.isArray ??= Array.isArray
  util.isNullOrUndefined ??= (value: unknown): boolean => value === null || value === undefined
}

/** Either package registers the backend `tensorflow` as it loads. */
export const findTensorFlow = async (packages: readonly string[]): Promise<Candidate> => {
  const failures: unknown[] = []
  restoreUtilities()
  for (const name of packages) {
    if (!tf.findBackendFactory('tensorflow')) await importInNode(name).catch((error) => failures.push(error))
  }
  const backend = tf.findBackend('tensorflow') as { isUsingGpuDevice?: boolean } | null
  if (backend) {
    const isGpu = backend.isUsingGpuDevice === true
    return { description: `TensorFlow on ${isGpu ? 'a CUDA GPU' : 'the CPU'}`, isGpu }
  }
  throw DeviceError.missing(
    'The tensorflow device needs Node and one of two packages: npm install @tensorflow/tfjs-node-gpu (for CUDA), ' +
      'or npm install @tensorflow/tfjs-node.',
    failures,
  )
}
