// What the host has made or read, it remembers. Keys and counters then pass from call to call without a read.
import * as tf from '@tensorflow/tfjs'
import { indicesOf, type Shape } from '../../graph/layout'
import type { TensorType } from '../../graph/node'
import { boxLayout } from '../../graph/primitives'
import { arrayTypes, type DType, type Values } from '../../graph/scalar'

/** By data id. A backend may drop its own copy when it uploads. */
const copies = new WeakMap<object, Values>()

const isKept = ({ dtype, size }: tf.Tensor): boolean => dtype !== 'float32' || size === 1

/** A tensor of the active backend. */
export const fromHost = (values: Values, { shape, dtype }: TensorType): tf.Tensor => {
  const tensor = tf.engine().makeTensor(values, [...shape], dtype)
  if (isKept(tensor)) copies.set(tensor.dataId, values)
  return tensor
}

export const valuesOf = (x: tf.Tensor): Values => {
  const values = copies.get(x.dataId) ?? (x.dataSync() as Values)
  // The CPU back end updates its own tensors under the same id.
  const isOnDevice = tf.engine().state.tensorInfo.get(x.dataId)?.backend === tf.backend()
  if (isOnDevice && isKept(x)) copies.set(x.dataId, values)
  return values
}

/** Longer ones stay on the device, since each result would be uploaded anew. */
const MOST_REARRANGED = 2 ** 12

/** A `Reshape` or a `Slice` of values that the host has. */
export const rearrangedOnHost = (kernel: string, x: tf.Tensor | undefined, attrs: object): tf.Tensor | undefined => {
  const values = x && (kernel === 'Reshape' || kernel === 'Slice') && copies.get(x.dataId)
  if (!values || values.length > MOST_REARRANGED) return undefined
  const [dtype, { shape, begin, size }] = [x.dtype as DType, attrs as Record<string, Shape>]
  if (kernel === 'Reshape') return fromHost(values, { shape, dtype })
  const picked = Array.from(indicesOf(boxLayout(x.shape, begin, size)), (at) => values[at])
  return fromHost(new arrayTypes[dtype](picked), { shape: size, dtype })
}
