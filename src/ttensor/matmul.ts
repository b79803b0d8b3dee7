import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { showShape, sizeOf } from './check'
import { paired } from './lift'
import { broadcastShape, broadcastTo, promote, unlessEmpty } from './operands'

/** `[..., M, K]` by `[..., K, N]`. Leading axes are broadcast here, as `tf.matMul` pairs them wrongly when both vary. */
const batched = (a: Tensor, b: Tensor, batch: readonly number[]): Tensor => {
  if (b.rank === 2) return tf.matMul(tf.reshape(a, [-1, b.shape[0]]), b)
  const [left, right] = [a, b].map((x) => {
    const matrix = x.shape.slice(-2)
    return tf.reshape(broadcastTo(x, [...batch, ...matrix]), [sizeOf(batch), ...matrix])
  })
  return tf.matMul(left, right)
}

/**
 * The matrix product of each pair of leaves, as NumPy's `matmul`: a vector is a row on the left and a column on the
 * right, and leading axes broadcast.
 */
export const matMul = paired('matMul', (left, right) => {
  const [a, b] = promote([left, right], 'int32')
  if (a.rank === 0 || b.rank === 0 || a.shape.at(-1) !== b.shape.at(b.rank === 1 ? -1 : -2)) {
    throw new Error(`shapes ${showShape(a.shape)} and ${showShape(b.shape)} do not multiply`)
  }
  const batch = broadcastShape(a.shape.slice(0, -2), b.shape.slice(0, -2))
  const shape = [...batch, ...a.shape.slice(-2, -1), ...(b.rank === 1 ? [] : b.shape.slice(-1))]
  return unlessEmpty(shape, a.dtype, () => {
    if (a.size === 0) return tf.fill(shape, 0, a.dtype)
    const product = batched(a.rank === 1 ? tf.reshape(a, [1, -1]) : a, b.rank === 1 ? tf.reshape(b, [-1, 1]) : b, batch)
    return tf.reshape(product, shape)
  })
})
