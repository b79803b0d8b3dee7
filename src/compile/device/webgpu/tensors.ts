// What this back end relies on in `@tensorflow/tfjs-backend-webgpu`, whose tensors are its inputs and results.
import * as tf from '@tensorflow/tfjs'
import type { WebGPUBackend } from '@tensorflow/tfjs-backend-webgpu'
import type { TensorType } from '../../graph/node'
import { arrayTypes } from '../../graph/scalar'

/** Uploads the tensor if the backend has kept it on the host, as it does with new and small ones. */
export const bufferBehind = (backend: WebGPUBackend, { dataId }: tf.Tensor): GPUBuffer => {
  const data = backend.tensorMap.get(dataId)
  const { values } = data
  backend.uploadToGPU(dataId)
  // The upload drops the host's copy, without which the caller could no longer read its argument synchronously.
  data.values = values
  return data.resource as GPUBuffer
}

/** A tensor whose elements are yet to be written. It takes over the buffer of `donor`, which must be on the GPU. */
export const newTensor = (backend: WebGPUBackend, { shape, dtype }: TensorType, donor?: tf.Tensor): tf.Tensor => {
  const info = backend.makeTensorInfo([...shape], dtype, shape.includes(0) ? new arrayTypes[dtype](0) : undefined)
  if (donor) {
    const given = backend.tensorMap.get(donor.dataId)
    backend.tensorMap.get(info.dataId).resource = given.resource
    given.resource = undefined
  }
  return tf.engine().makeTensorFromTensorInfo(info, backend)
}

/** Whether no other tensor, and nobody outside TensorFlow.js, holds this one's buffer. */
export const isSoleOwner = (backend: WebGPUBackend, { dataId }: tf.Tensor): boolean => {
  const { refCount, external } = backend.tensorMap.get(dataId)
  return refCount === 1 && !external
}

/** Submits the uploads and eager kernels that the backend holds back, so that they run before what is sent next. */
export const submitPending = (backend: WebGPUBackend): void => {
  backend.ensureCommandEncoderReady()
  backend.endComputePassEncoder()
  backend.submitQueue()
}
