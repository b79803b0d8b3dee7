import * as tf from '@tensorflow/tfjs'
import type { Target } from './target'
import { wasmTarget } from './wasm/target'

/** The back end for the active TensorFlow.js backend. */
export const activeTarget = (): Target => {
  void tf.backend()
  return wasmTarget
}
