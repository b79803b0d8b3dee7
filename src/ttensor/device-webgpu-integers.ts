// TensorFlow.js's WebGPU kernels pass int32 through float32, even to slice or stack, and its transpose of int32 or bool,
// which its reductions use, does not compile. So outside `jit` too, a kernel that meets either is one of our programs.
import * as tf from '@tensorflow/tfjs'
import type { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu'
import { withOverrides } from '../compile'
import { createJit } from './jit'

/** These share their input's buffer. */
const SOUND = ['Reshape', 'Identity']

type Inputs = tf.NamedTensorMap

/** Attributes are passed as their JSON, by which a program is found again. */
const compiledKernel = (kernel: string): ((inputs: Inputs, attrs: object) => tf.Tensor | tf.Tensor[]) => {
  let current: object
  const run = (inputs: Inputs, _key: string): tf.Tensor =>
    tf.engine().runKernel(kernel, inputs, current as tf.NamedAttrMap)
  const compiled = createJit(run, { name: kernel }, Infinity)
  const spelled = (_: string, value: unknown): unknown => (typeof value === 'number' ? String(value) : value)
  return (inputs, attrs) => compiled(inputs, JSON.stringify((current = attrs), spelled))
}

const exact = ({ kernelName, kernelFunc: original }: tf.KernelConfig): tf.KernelFunc => {
  const compiled = compiledKernel(kernelName)
  return (call) => {
    const [inputs, attrs = {}] = [call.inputs as Inputs, call.attrs]
    const tensors = Object.values(inputs ?? {}).filter(Boolean)
    const dtypes = [attrs.dtype, ...tensors.map(({ dtype }) => dtype)]
    if (!dtypes.includes('int32') && !dtypes.includes('bool')) return original(call)
    // Small tensors that have not left the host stay there, where they can be read synchronously.
    if ((call.backend as WebGPUBackend).shouldExecuteOnCPU(tensors) && tf.getKernel(kernelName, 'cpu')) {
      const onCpu = { backendName: 'cpu', backendInstance: tf.findBackend('cpu') }
      return withOverrides(tf.engine(), onCpu, () => tf.engine().runKernel(kernelName, inputs, attrs))
    }
    try {
      return compiled(inputs, attrs)
    } catch (error) {
      if ((error as Error).name !== 'CompileError') throw error
      return original(call)
    }
  }
}

const corrected = new WeakSet<tf.KernelFunc>()

export const makeIntegersExact = (): void => {
  for (const config of tf.getKernelsForBackend('webgpu')) {
    if (SOUND.includes(config.kernelName) || corrected.has(config.kernelFunc)) continue
    corrected.add((config.kernelFunc = exact(config)))
  }
}
