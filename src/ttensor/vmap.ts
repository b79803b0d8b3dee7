import * as tf from '@tensorflow/tfjs'
import { isTracing } from '../compile'
import { requireFunctions } from '../tree/arguments'
import { mapFlat, type Flat } from './gradients/control'
import { leadingSize, scanEagerly } from './scan'
import { assemble, takeApart, tensorsLike, type Skeleton } from './skeleton'

/**
 * Turns a function of one example into a function of a batch: every tensor among the arguments and the results gains
 * a first axis. What all examples share, the function closes over. Under `jit` it compiles to batched kernels.
 */
export const vmap = <Args extends readonly unknown[], Result>(fn: (...args: Args) => Result) => {
  requireFunctions('vmap', { fn })
  return (...args: Args): Result =>
    tf.tidy(() => {
      const { skeleton, tensors } = takeApart(args)
      const length = leadingSize('vmap', skeleton)
      let stacked: Skeleton | undefined
      const flat: Flat = (rows) => {
        const result = fn(...assemble<Args>(skeleton, rows))
        stacked ??= takeApart(result).skeleton
        return tensorsLike(
          'vmap',
          stacked,
          result,
          (before, after) => `one example gave ${before}, and another ${after}`,
        )
      }
      const outputs = isTracing() ? mapFlat(flat, tensors) : scanEagerly(flat, [], tensors, length, false)
      return assemble<tf.TensorContainer>(stacked as Skeleton, outputs)
    }) as Result
}
