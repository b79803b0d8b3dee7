import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sameShape } from '../check'

/** A gradient for each input, by name, computed only if it is asked for. */
export type Gradients = Record<string, () => Tensor>

type Saving = Pick<tf.GradConfig, 'inputsToSave' | 'outputsToSave' | 'saveAllInputs'>

/** A kernel's gradient. `saved` holds the named inputs, then the chosen outputs. */
export const rule = <Attrs, Cotangent = Tensor>(
  kernelName: string,
  saving: readonly string[] | Saving,
  gradients: (dy: Cotangent, saved: Tensor[], attrs: Attrs) => Gradients,
): tf.GradConfig => ({
  kernelName,
  ...(Array.isArray(saving) ? { inputsToSave: saving } : saving),
  gradFunc: (dy, saved, attrs) => gradients(dy as Cotangent, saved, attrs as Attrs),
})

export const runKernel = (kernel: string, inputs: tf.NamedTensorMap, attrs: object = {}): Tensor =>
  tf.engine().runKernel(kernel, inputs, attrs as tf.NamedAttrMap)

export const axesOf = (axis: number | number[], x: Tensor): number[] => tf.util.parseAxisParam(axis, x.shape)

/** Applies `fn` with `axis` moved to the front. */
export const alongAxis = (x: Tensor, axis: number, fn: (moved: Tensor) => Tensor): Tensor => {
  const order = [axis, ...x.shape.keys()].filter((other, i) => i === 0 || other !== axis)
  return fn(x.transpose(order)).transpose(tf.backend_util.getUndoAxesPermutation(order))
}

/** Zeros `[count, ...]`, with `rows[i]` added to row `indices[i]`: the adjoint of a gather. */
export const sumRows = (rows: Tensor, indices: Tensor, count: number): Tensor => {
  const shape = [count, ...rows.shape.slice(1)]
  return rows.size === 0 ? tf.zeros(shape) : tf.scatterND(indices.reshape([-1, 1]), rows, shape)
}

/** Sums a gradient over the axes along which an input of `shape` was broadcast. */
export const unbroadcast = (grad: Tensor, shape: number[]): Tensor =>
  sameShape(grad.shape, shape) ? grad : grad.sum(tf.backend_util.getReductionAxes(shape, grad.shape)).reshape(shape)
