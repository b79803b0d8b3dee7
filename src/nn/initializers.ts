import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireNumbers } from '../tree/arguments'
import { jit, type Key, random, scan } from '../ttensor'
import { tidied } from './layer'

/** Draws a weight. The last axis of `shape` is the outputs, and all others together are the fan-in. */
export type Initializer = (key: Key, shape: readonly number[]) => Tensor

const fanIn = (shape: readonly number[]): number => tf.util.sizeFromShape(shape.slice(0, -1))

/** Uniform within `gain / sqrt(fanIn)` of zero. Gain 1 is PyTorch's default, and `sqrt(6)` is He's. */
export const fanInUniform = (gain = 1): Initializer => {
  requireNumbers('fanInUniform', { gain })
  return (key, shape) => {
    const bound = gain / Math.sqrt(fanIn(shape))
    return random.uniform(key, shape, -bound, bound)
  }
}

/** Normal with mean zero, whatever the fan-in. */
export const normal = (std = 1): Initializer => {
  requireNumbers('normal', { std })
  return tidied((key, shape) => random.normal(key, shape).mul(std))
}

/**
 * `[count, length]` with orthonormal rows, uniformly distributed. The Householder vectors in the QR decomposition of
 * a Gaussian matrix come from independent Gaussians, so they are drawn directly and multiplied out (Stewart, 1980).
 */
const orthonormalRows = (key: Key, count: number, length: number): Tensor => {
  const offset = tf.range(0, length).sub(tf.range(0, count).expandDims(1))
  const diagonal = offset.equal(0).toFloat()
  const draws = random.normal(key, [count, length]).mul(offset.greaterEqual(0).toFloat())
  const signs = draws.mul(diagonal).sum(1, true).greaterEqual(0).toFloat().mul(2).sub(1)
  const lengths = (rows: Tensor): Tensor => rows.square().sum(1, true).sqrt().add(1e-20)
  const normals = draws.add(diagonal.mul(signs.mul(lengths(draws))))
  const reflect = (rows: Tensor, v: Tensor): [Tensor, null] => [
    rows.sub(tf.matMul(tf.matMul(rows, v, false, true).mul(2), v)),
    null,
  ]
  const mirrors = normals.div(lengths(normals)).expandDims(1)
  return scan(reflect, diagonal.mul(signs.neg()), mirrors, { reverse: true })[0]
}

/** `gain` times a random `[fanIn, outputs]` matrix with orthonormal columns, or rows if those are fewer. */
export const orthogonal = (gain = 1): Initializer => {
  requireNumbers('orthogonal', { gain })
  return (key, shape) => {
    const [rows, columns] = [fanIn(shape), shape[shape.length - 1]]
    const draw = (key: Key): Tensor => {
      const matrix = orthonormalRows(key, Math.min(rows, columns), Math.max(rows, columns))
      return (rows > columns ? matrix.transpose() : matrix).mul(gain).reshape([...shape])
    }
    return jit(draw, { name: 'orthogonal' })(key)
  }
}
