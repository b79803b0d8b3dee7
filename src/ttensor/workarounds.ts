// Two corrections to TensorFlow.js's `cpu` backend, made when this module is first loaded.
import * as tf from '@tensorflow/tfjs'
import { singleton } from '../compile'

/** Its `TensorScatterUpdate` writes into its input, and so into every tensor that shares that memory. */
const makeScatterPure = (): void => {
  const original = tf.getKernel(tf.TensorScatterUpdate, 'cpu')
  const kernelFunc: tf.KernelFunc = ({ inputs, attrs, backend }) => {
    const cpu = backend as tf.KernelBackend
    const { dataId, shape, dtype } = inputs.tensor as tf.TensorInfo
    const copy = { dataId: cpu.write(tf.engine().readSync(dataId).slice(), shape, dtype), shape, dtype }
    try {
      return original.kernelFunc({ inputs: { ...inputs, tensor: copy }, attrs, backend })
    } finally {
      cpu.disposeData(copy.dataId)
    }
  }
  tf.unregisterKernel(tf.TensorScatterUpdate, 'cpu')
  tf.registerKernel({ ...original, kernelFunc })
}

/** On first use in Node it advises installing a native backend, which `jit` has no need of. */
const skipAdvertisement = (): void => {
  const backend = Object.assign(tf.findBackend('cpu'), { firstUse: false })
  // The engine may yet make another instance.
  Object.defineProperty(Object.getPrototypeOf(backend), 'firstUse', { get: () => false, set: () => {} })
}

singleton('workarounds', () => [makeScatterPure(), skipAdvertisement()])
