// Losses that shape a learned state. Each takes `[N, D]` vectors, and gives a scalar.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { wrongShape } from '../../nn/checks'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import { weightedMean } from './reduce'

const requireRows = (place: string, x: Tensor, least = 1): void => {
  requireTensors(place, { 'the input': x })
  if (x.rank !== 2 || x.shape[0] < least) throw wrongShape(place, x, [least > 1 ? `N >= ${least}` : 'N', 'D'])
}

/** Rows of length 1. A row of zeros stays so, and has a finite gradient. */
const directions = (x: Tensor): Tensor => x.mul(x.square().sum(1, true).add(1e-12).rsqrt())

/**
 * Keeps features from saying the same thing (Bardes et al., 2022). `C` is their sample covariance.
 *
 *     loss = sum(C[i, j]^2 for i != j) / D
 */
export const covarianceLoss = (states: Tensor): Tensor => {
  requireRows('covarianceLoss', states, 2)
  const [count, features] = states.shape
  return tidy(() => {
    const centred = states.sub(states.mean(0))
    const covariance = tf.matMul(centred, centred, true).div(count - 1)
    const offDiagonal = covariance.mul(tf.sub(1, tf.eye(features)))
    return offDiagonal.square().sum().div(features)
  })
}

export interface DynamicsLossOptions {
  /** 0.1 by default. */
  readonly varianceWeight?: number
  /** `[N]`: scales each row's error, and its share in the variances. Means still divide by `N`. */
  readonly weight?: Tensor
}

/**
 * The error of predicted next states. The second term keeps them from shrinking to their mean, which the first
 * rewards wherever the future is uncertain. Variances are each feature's, over the rows. `target` gets no gradient.
 *
 *     loss = mean((predicted - target)^2) + varianceWeight * mean((variance(predicted) - variance(target))^2)
 */
export const dynamicsLoss = (predicted: Tensor, target: Tensor, options: DynamicsLossOptions = {}): Tensor => {
  requireTensors('dynamicsLoss', { target })
  const { varianceWeight = 0.1, weight } = recordOf('dynamicsLoss', { options })
  assertSameShape('dynamicsLoss', { predicted, target })
  requireRows('dynamicsLoss', predicted)
  return tidy(() => {
    const real = stopGradient(target)
    const errors = predicted.sub(real).square().mean(1)
    assertSameShape('dynamicsLoss', { errors, weight })
    const given = stopGradient(weight ?? tf.onesLike(errors)).toFloat()
    const shares = given.div(given.sum().maximum(1e-12)).expandDims(1)
    const variance = (x: Tensor): Tensor => x.sub(x.mul(shares).sum(0)).square().mul(shares).sum(0)
    const mismatch = variance(predicted).sub(variance(real)).square().mean()
    return weightedMean(errors, given).add(mismatch.mul(varianceWeight))
  })
}

/**
 * Similar actions should lead to similar states: `mean(1 - cos(states, perturbed))`, where `perturbed` are the states
 * that slightly changed actions lead to. Both get gradients.
 */
export const thoughtConsistencyLoss = (states: Tensor, perturbed: Tensor): Tensor => {
  assertSameShape('thoughtConsistencyLoss', { states, perturbed })
  requireRows('thoughtConsistencyLoss', states)
  requireRows('thoughtConsistencyLoss', perturbed)
  return tidy(() => tf.sub(1, directions(states).mul(directions(perturbed)).sum(1).mean()))
}

/** The mean squared cosine between the embeddings of two different actions: 0 if all are orthogonal, 1 if parallel. */
export const actionDiversityLoss = (embeddings: Tensor): Tensor => {
  requireRows('actionDiversityLoss', embeddings, 2)
  const [count] = embeddings.shape
  return tidy(() => {
    const units = directions(embeddings)
    // `U' U` has the same sum of squares as `U U'`, and its size does not grow with the number of actions.
    const all = tf.matMul(units, units, true).square().sum()
    return all.sub(units.square().sum(1).square().sum()).div(count * (count - 1))
  })
}
