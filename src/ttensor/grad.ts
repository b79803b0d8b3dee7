import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions } from '../tree/arguments'
import { describe, TensorError } from './check'
import { vjp } from './gradients/backprop'
import { apply, type Primitive } from './gradients/primitive'
import { assemble, mapTensors, takeApart } from './skeleton'
import './workarounds'

/**
 * The value of a scalar function and its gradient with respect to every tensor of its first argument. Leaves that it
 * does not use, and those that are not float32, get zeros. `fn` may return `[loss, aux]` to hand back more.
 */
export function valueAndGrad<Params, Rest extends readonly unknown[]>(
  fn: (params: Params, ...rest: Rest) => Tensor,
): (params: Params, ...rest: Rest) => { readonly value: Tensor; readonly grads: Params }
export function valueAndGrad<Params, Aux, Rest extends readonly unknown[]>(
  fn: (params: Params, ...rest: Rest) => readonly [Tensor, Aux],
): (params: Params, ...rest: Rest) => { readonly value: Tensor; readonly aux: Aux; readonly grads: Params }
export function valueAndGrad(fn: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
  requireFunctions('valueAndGrad', { fn })
  return (params, ...rest) =>
    tf.tidy(() => {
      const { skeleton, tensors } = takeApart(params)
      let results = {}
      const grads = vjp((sources) => {
        const result = fn(assemble(skeleton, sources), ...rest)
        const [value, aux]: unknown[] = Array.isArray(result) ? result : [result]
        if (!(value instanceof tf.Tensor) || value.size !== 1 || value.dtype !== 'float32') {
          throw new TensorError(
            'grad',
            [],
            `the function must return one float32 number, and returned ${describe(value)}`,
          )
        }
        results = Array.isArray(result) ? { value, aux } : { value }
        return [[value, tf.onesLike(value)]]
      }, tensors)
      const filled = tensors.map((tensor, i) => grads[i] ?? tf.zerosLike(tensor))
      return Object.freeze({ ...mapTensors(results, tf.clone), grads: assemble<tf.TensorContainer>(skeleton, filled) })
    })
}

/** The gradient of a scalar function with respect to its first argument, as a tree of the same shape. */
export const grad = <Params, Rest extends readonly unknown[]>(fn: (params: Params, ...rest: Rest) => Tensor) => {
  requireFunctions('grad', { fn })
  return (params: Params, ...rest: Rest): Params =>
    tf.tidy(() => valueAndGrad(fn)(params, ...rest).grads as tf.TensorContainer) as Params
}

const barrier: Primitive = { forward: (inputs) => inputs.map((input) => input.clone()) }

/** The same values, through which no gradient flows. */
export const stopGradient = <Value>(value: Value): Value => {
  const { skeleton, tensors } = takeApart(value)
  return assemble(skeleton, apply(barrier, tensors))
}
