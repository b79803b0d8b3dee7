import * as tf from '@tensorflow/tfjs'
import { requireRecords, requireStrings } from '../tree/arguments'
import type { Gpu } from './device-choice'
import { loadNativeHost, openNative } from './device-native'
import { DeviceError, type Candidate } from './device-peers'
import { findTensorFlow } from './device-tensorflow'
import { findWebGPU } from './device-webgpu'
import { gpuOfAuto, useTier, type Tier } from './tiers'
import './workarounds'

export const DEVICES = ['auto', 'cpu', 'webgpu', 'tensorflow', 'native'] as const

export type DeviceName = (typeof DEVICES)[number]

export const MOST_THREADS = 256

export interface DeviceOptions {
  /** Those of the `native` device. By default one for each core that the process may use. */
  readonly threads?: number
}

export interface Device {
  readonly device: Exclude<DeviceName, 'auto'>
  /** What will run the programs, for people to read. */
  readonly description: string
}

const setBackend = async (name: string): Promise<void> => {
  if (!(await tf.setBackend(name))) throw new DeviceError(`TensorFlow.js could not start its ${name} backend.`)
}

const CPU = 'WebAssembly SIMD on the CPU'

const finders = {
  webgpu: findWebGPU,
  tensorflow: () => findTensorFlow(['@tensorflow/tfjs-node-gpu', '@tensorflow/tfjs-node']),
}

const open = async (device: keyof typeof finders, { description, register }: Candidate): Promise<Device> => {
  await register?.()
  await setBackend(device)
  useTier(undefined)
  return { device, description }
}

/** `useDevice` for the CPU alone. */
export const useCpu = async (name: Tier | 'auto', threads?: number): Promise<Device> => {
  if (name !== 'cpu') await loadNativeHost()
  const description = name === 'native' ? openNative(threads).description : CPU
  await setBackend('cpu')
  useTier(name, threads)
  return { device: name === 'native' ? name : 'cpu', description }
}

/** Only a real one, since on a CPU our own back ends are the fastest. WebGPU comes first: it fuses, and reads nothing back. */
const findGpu = async (): Promise<Gpu | undefined> => {
  const gpus = { webgpu: findWebGPU, tensorflow: () => findTensorFlow(['@tensorflow/tfjs-node-gpu']) }
  for (const device of ['webgpu', 'tensorflow'] as const) {
    try {
      const { isGpu, register, description } = await gpus[device]()
      if (!isGpu) continue
      await register?.()
      if (tf.findBackend(device)) return { device, description }
    } catch (error) {
      if ((error as Error).name !== 'DeviceError') throw error
    }
  }
  return undefined
}

const openAuto = async (threads?: number): Promise<Device> => {
  // A run that has moved to the GPU has left its tensors there.
  const hasMoved = gpuOfAuto() !== undefined && gpuOfAuto()?.device === tf.getBackend()
  const gpu = await findGpu()
  const cpu = await useCpu('auto', threads)
  useTier('auto', threads, gpu)
  if (!gpu || !hasMoved) return cpu
  await setBackend(gpu.device)
  return gpu
}

export const checkThreads = (threads: number | undefined): void => {
  if (threads === undefined || (Number.isInteger(threads) && threads >= 1 && threads <= MOST_THREADS)) return
  throw new DeviceError(`threads must be a whole number from 1 to ${MOST_THREADS}, but is ${String(threads)}.`)
}

/**
 * Chooses where tensors live and `jit` runs. `auto` takes `cpu`, and lets each run of `train` move to `native`, or to
 * a real GPU whose packages are installed, if its work repays that.
 * Rejects with a `DeviceError` that says what is missing.
 */
export const useDevice = async (name: DeviceName, options: DeviceOptions = {}): Promise<Device> => {
  requireRecords('useDevice', { options })
  const { threads } = options
  requireStrings('useDevice', { name })
  checkThreads(threads)
  if (name === 'auto') return openAuto(threads)
  if (name === 'cpu' || name === 'native') return useCpu(name, threads)
  if (Object.hasOwn(finders, name)) return open(name, await finders[name]())
  throw new DeviceError(`There is no device "${String(name)}". The devices are ${DEVICES.join(', ')}.`)
}
