import * as tf from '@tensorflow/tfjs'

const refuse = (): never => {
  throw new Error(
    'This tensor was donated to a jit call, which reuses its memory. Use the tensor that the call returned.',
  )
}

/** Stands in for the data of every donated tensor. An operation asks this backend for the data, and gets the error. */
const tombstone = { readSync: refuse, read: refuse, refCount: refuse, disposeData: (): boolean => false }
const donatedData = {}

/** Disposes tensors, and makes any later use of them an error that gives the reason. */
export const invalidate = (tensors: readonly tf.Tensor[]): void => {
  const { tensorInfo } = tf.engine().state
  if (!tensorInfo.has(donatedData)) {
    tensorInfo.set(donatedData, {
      backend: tombstone as unknown as tf.KernelBackend,
      bytes: 0,
      dtype: 'float32',
      shape: [],
    })
  }
  for (const tensor of tensors) {
    tensor.dispose()
    tensor.dataId = donatedData
    tensor.throwIfDisposed = refuse
  }
}
