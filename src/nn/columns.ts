import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'

/** `x[..., start : start + count]`. */
export const columns = (x: Tensor, start: number, count: number): Tensor => {
  const batch = x.shape.slice(0, -1)
  return x.slice([...batch.map(() => 0), start], [...batch, count])
}

/** `[...]` to float32 `[..., depth]`. Unlike `tf.oneHot`, it takes any dtype and a depth of 1. */
export const oneHot = (indices: Tensor, depth: number): Tensor =>
  indices
    .toInt()
    .expandDims(-1)
    .equal(tf.range(0, depth, 1, 'int32'))
    .toFloat()
