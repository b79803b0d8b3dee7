// Encoders of raw numbers as inputs of a network. Each adds a last axis to a tensor of any shape, and gives float32,
// unless it says otherwise.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireLists, requireNumbers, requireRecords } from '../tree/arguments'
import { TensorError } from '../ttensor'
import { requireOperands, requireTensors } from '../ttensor/arguments'
import { describe } from '../ttensor/check'
import { isCount } from './spaces'

const check = (encoder: string, holds: boolean, rule: string, got: unknown): void => {
  if (!holds) throw new RangeError(`features.${encoder}: ${rule}, got ${got}`)
}

const sequence = (length: number, at: (i: number) => number): number[] => Array.from({ length }, (_, i) => at(i))

/** One-hot over the `edges.length + 1` ranges that ascending `edges` part. An edge belongs to the range above it. */
export const buckets = (x: Tensor, edges: readonly number[]): Tensor => {
  requireTensors('features.buckets', { x })
  requireLists('features.buckets', { edges })
  check(
    'buckets',
    edges.every((edge, i) => edge > (edges[i - 1] ?? -Infinity)),
    'the edges must ascend',
    `[${edges}]`,
  )
  return tf.tidy(() => {
    const column = x.toFloat().expandDims(-1)
    const last = tf.tensor1d([...edges.map(() => false), true], 'bool')
    return column
      .greaterEqual([-Infinity, ...edges])
      .logicalAnd(column.less([...edges, Infinity]).logicalOr(last))
      .toFloat()
  })
}

/** One-hot of `floor(x / width)`, with `x` clipped to between 0 and `max`. */
export const linearBuckets = (x: Tensor, max: number, width = 1): Tensor => {
  requireTensors('features.linearBuckets', { x })
  requireNumbers('features.linearBuckets', { max, width })
  check(
    'linearBuckets',
    max >= 0 && width > 0 && max / width < Infinity,
    'max is from 0 and width above 0',
    `${max} and ${width}`,
  )
  return buckets(
    x,
    sequence(Math.floor(max / width), (i) => (i + 1) * width),
  )
}

/** One-hot of `floor(sqrt(x))`, with `x` clipped to between 0 and `max`: fine for small values, coarse for large. */
export const sqrtBuckets = (x: Tensor, max: number): Tensor => {
  requireTensors('features.sqrtBuckets', { x })
  requireNumbers('features.sqrtBuckets', { max })
  check('sqrtBuckets', max >= 0 && max < Infinity, 'max is a finite number from 0', max)
  return buckets(
    x,
    sequence(Math.floor(Math.sqrt(max)), (i) => (i + 1) ** 2),
  )
}

/** One-hot of the place of `x` in `vocabulary`. A value that is not there gives zeros. */
export const lookup = (x: Tensor, vocabulary: readonly number[]): Tensor => {
  requireTensors('features.lookup', { x })
  requireLists('features.lookup', { vocabulary })
  const distinct = vocabulary.length > 0 && new Set(vocabulary).size === vocabulary.length
  check('lookup', distinct, 'the vocabulary holds one or more distinct numbers', `[${vocabulary}]`)
  const dtype = x.dtype === 'int32' && vocabulary.every(Number.isInteger) ? 'int32' : 'float32'
  return tf.tidy(() =>
    x
      .expandDims(-1)
      .equal(tf.tensor1d([...vocabulary], dtype))
      .toFloat(),
  )
}

/** `[..., N]` values to `[..., vocabulary.length]`: 1 for each word that occurs. Pad with any value that is no word. */
export const multiHot = (x: Tensor, vocabulary: readonly number[]): Tensor => {
  requireTensors('features.multiHot', { x })
  requireLists('features.multiHot', { vocabulary })
  if (x.rank === 0) throw new TensorError('features.multiHot', [], `expected [..., N], got ${describe(x)}`)
  return tf.tidy(() => lookup(x, vocabulary).max(x.rank - 1))
}

/** The binary digits of a whole number, most significant first. One that does not fit is clipped to those that do. */
export const binary = (x: Tensor, bits: number): Tensor => {
  requireTensors('features.binary', { x })
  requireNumbers('features.binary', { bits })
  check('binary', isCount(bits) && bits <= 31, 'bits is from 1 to 31', bits)
  return tf.tidy(() => {
    const [zero, two, largest] = [0, 2, 2 ** bits - 1].map((value) => tf.scalar(value, 'int32'))
    const places = tf.tensor1d(
      sequence(bits, (i) => 2 ** (bits - 1 - i)),
      'int32',
    )
    const whole = (x.dtype === 'float32' ? x.minimum(2 ** 31 - 128).relu() : x).toInt()
    return whole.maximum(zero).minimum(largest).expandDims(-1).floorDiv(places).mod(two).toFloat()
  })
}

/** The Transformer's encoding of a position: elements `2k` and `2k + 1` are the sine and cosine of `x / 10000^(2k / size)`. */
export const sinusoids = (x: Tensor, size: number): Tensor => {
  requireTensors('features.sinusoids', { x })
  requireNumbers('features.sinusoids', { size })
  check('sinusoids', isCount(size / 2), 'size is a positive even number', size)
  return tf.tidy(() => {
    const phases = x
      .toFloat()
      .expandDims(-1)
      .mul(sequence(size / 2, (k) => 10_000 ** ((-2 * k) / size)))
    return tf.stack([phases.sin(), phases.cos()], phases.rank).reshape([...x.shape, size])
  })
}

/** Maps -1 to `low` and 1 to `high`, linearly, and adds no axis. `x` is first clipped to that range, unless `clip` is false. */
export const fromUnitRange = (
  x: Tensor,
  low: number | Tensor,
  high: number | Tensor,
  options: { readonly clip?: boolean } = {},
): Tensor => {
  requireTensors('features.fromUnitRange', { x })
  requireOperands('features.fromUnitRange', { low, high })
  requireRecords('features.fromUnitRange', { options })
  const { clip = true } = options
  return tf.tidy(() => {
    const share = (clip ? x.toFloat().clipByValue(-1, 1) : x.toFloat()).add(1).mul(0.5)
    return tf.sub(1, share).mul(low).add(share.mul(high))
  })
}
