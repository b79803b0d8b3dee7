import * as tf from '@tensorflow/tfjs'
import { DeviceError, importInNode, type Candidate } from './device-peers'
import { findWebGPU } from './device-webgpu'
import './workarounds'

export type DeviceName = 'auto' | 'cpu' | 'webgpu' | 'tensorflow'

export interface Device {
  readonly device: Exclude<DeviceName, 'auto'>
  /** What will run the programs, for people to read. */
  readonly description: string
}

const setBackend = async (name: string): Promise<void> => {
  if (!(await tf.setBackend(name))) throw new DeviceError(`TensorFlow.js could not start its ${name} backend.`)
}

const findCpu = async (): Promise<Candidate> => ({ description: 'WebAssembly SIMD on the CPU', isGpu: false })

/** Either package registers the backend `tensorflow` as it loads. */
const findTensorFlow = async (packages: readonly string[]): Promise<Candidate> => {
  const failures: unknown[] = []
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

const finders = {
  cpu: findCpu,
  webgpu: findWebGPU,
  tensorflow: () => findTensorFlow(['@tensorflow/tfjs-node-gpu', '@tensorflow/tfjs-node']),
}

const open = async (device: Device['device'], { description, register }: Candidate): Promise<Device> => {
  await register?.()
  await setBackend(device)
  return { device, description }
}

/** On a CPU our own back end is the fastest, so only a real GPU is preferred to it. */
const openBest = async (): Promise<Device> => {
  const gpus = { tensorflow: () => findTensorFlow(['@tensorflow/tfjs-node-gpu']), webgpu: findWebGPU }
  for (const device of ['tensorflow', 'webgpu'] as const) {
    try {
      const candidate = await gpus[device]()
      if (candidate.isGpu) return await open(device, candidate)
    } catch (error) {
      if ((error as Error).name !== 'DeviceError') throw error
    }
  }
  return open('cpu', await findCpu())
}

/**
 * Chooses where tensors live and `jit` runs. `auto` takes a real GPU if there is one and its packages are installed,
 * and otherwise the CPU. Rejects with a `DeviceError` that says what is missing.
 */
export const useDevice = async (name: DeviceName): Promise<Device> => {
  if (name === 'auto') return openBest()
  if (Object.hasOwn(finders, name)) return open(name, await finders[name]())
  throw new DeviceError(
    `There is no device "${String(name)}". The devices are auto, ${Object.keys(finders).join(', ')}.`,
  )
}
