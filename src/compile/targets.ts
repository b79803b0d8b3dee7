import * as tf from '@tensorflow/tfjs'
import type { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu'
import { wasmTarget } from './cpu/wasm/target'
import { genericTarget } from './device/generic/target'
import { webgpuTarget } from './device/webgpu/target'
import { singleton } from './singleton'
import type { Target } from './target'

const state = singleton('targets', () => ({
  forcesGeneric: false,
  cpu: undefined as Target | undefined,
  devices: new WeakMap<tf.KernelBackend, Target>(),
}))

/** For tests: makes `cpu` and `wasm` run programs with their own kernels, as a CUDA backend would. */
export const forceGenericTarget = (forced: boolean): void => void (state.forcesGeneric = forced)

/** Chooses the tier that runs programs while TensorFlow.js is on the CPU. Without one, it is WebAssembly. */
export const useCpuTarget = (target: Target | undefined): void => void (state.cpu = target)

/** The back end for the active TensorFlow.js backend. */
export const activeTarget = (): Target => {
  const [backend, name] = [tf.backend(), tf.getBackend()]
  if ((name === 'cpu' || name === 'wasm') && !state.forcesGeneric) return state.cpu ?? wasmTarget
  if (!state.devices.has(backend)) {
    state.devices.set(backend, name === 'webgpu' ? webgpuTarget(backend as WebGPUBackend) : genericTarget(name))
  }
  return state.devices.get(backend) as Target
}
