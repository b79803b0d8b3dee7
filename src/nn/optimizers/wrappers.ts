import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { norm, zerosLike, type TensorTree } from '../../ttensor'
import { requireOperands, requireTrees } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import { requireOptimizers, requirePositive, requireSizes } from '../checks'
import { guarded } from '../layer'
import { nextStep, type Optimizer, type OptimizerState, requireShapesOf, updateParameters, zipAlike } from './optimizer'

/** `optimizer`, on gradients scaled by `min(1, maxNorm / (norm + 1e-6))`. The norm is that of all leaves together. */
export const withClipping = (optimizer: Optimizer, maxNorm: number): Optimizer => {
  requireOptimizers('withClipping', { optimizer })
  requirePositive('withClipping', { maxNorm })
  return {
    init: optimizer.init,
    update: guarded('withClipping', { params: requireTrees, grads: requireTrees }, (params, grads, state) => {
      const scale = tf.div(maxNorm, norm(grads).add(1e-6)).minimum(1)
      const clipped = zipAlike((grad) => grad.mul(scale), grads)
      return optimizer.update(params, clipped, state)
    }),
  }
}

/**
 * `optimizer`, stepping once in every `count` calls, on the mean of their gradients. The other calls return the
 * parameters as they were. A schedule or a clip inside it sees only the real steps.
 */
export const withAccumulation = (optimizer: Optimizer, count: number): Optimizer => {
  requireOptimizers('withAccumulation', { optimizer })
  requireSizes('withAccumulation', { count })
  return {
    init: (params) =>
      Object.freeze({
        inner: optimizer.init(params),
        step: tf.scalar(0, 'int32'),
        sum: zerosLike(params as TensorTree),
      }),
    update: guarded('withAccumulation', updateParameters, (params, grads, state) => {
      requireShapesOf('withAccumulation gradient', params, grads)
      const step = nextStep(state.step)
      const due = step.mod(tf.scalar(count, 'int32')).equal(0)
      const choose = <Tree>(ifDue: Tree, otherwise: unknown): Tree =>
        zipAlike((a, b) => tf.where(due, a, b), ifDue, otherwise)
      const sum = zipAlike((grad, total) => grad.add(total), grads, state.sum)
      const mean = zipAlike((total) => total.div(count), sum)
      const stepped = optimizer.update(params, mean, state.inner as OptimizerState)
      return Object.freeze({
        params: choose(stepped.params, params),
        state: Object.freeze({
          inner: choose(stepped.state, state.inner),
          step,
          sum: choose(zerosLike(sum as TensorTree), sum),
        }),
      })
    }),
  }
}

/** Moves a target network: `(1 - rate) * target + rate * online`. A rate of 1 copies, and 0 keeps, exactly. */
export const polyak = <Params>(target: Params, online: Params, rate: number | Tensor): Params => {
  requireTrees('polyak', { target, online })
  requireOperands('polyak', { rate })
  return tidy(() => {
    requireShapesOf('polyak online', target, online)
    const kept = tf.sub(1, rate)
    return zipAlike((old, fresh) => old.mul(kept).add(fresh.mul(rate)), target, online)
  })
}
