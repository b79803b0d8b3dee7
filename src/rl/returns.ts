import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../envs'
import { ended } from '../envs/env'
import { tidy } from '../ttensor/leafwise'
import { assertSameShape, scan } from '../ttensor'

/** `y[t] = term[t] + decay[t] * y[t + 1]`, from `y[T] = 0` backwards. Every tensor is `[T, ...]`. */
const discountedSums = (terms: { readonly term: Tensor; readonly decay: Tensor }): Tensor => {
  const accumulate = (later: Tensor, { term, decay }: typeof terms): [Tensor, Tensor] => {
    const sum = term.add(decay.mul(later))
    return [sum, sum]
  }
  return scan(accumulate, tf.zeros(terms.term.shape.slice(1)), terms, { reverse: true })[1]
}

export type GaeInput = Outcome & {
  /** The value of the observation acted on. */
  readonly value: Tensor
  /** The value of the observation that followed: the final one, where the episode ended. */
  readonly nextValue: Tensor
}

export interface GaeOptions {
  readonly gamma: number
  readonly lambda: number
}

/**
 * Generalised advantage estimates (Schulman et al., 2016). Every field is `[T, B]`, and so is the result.
 *
 *     delta[t] = reward[t] + gamma * nextValue[t] - value[t]
 *     advantage[t] = delta[t] + gamma * lambda * advantage[t + 1]
 *
 * Termination drops `nextValue`. Truncation keeps it, since the episode would have gone on. Both cut the sum.
 */
export const gae = (input: GaeInput, { gamma, lambda }: GaeOptions): Tensor => {
  const { reward, terminated, truncated, value, nextValue } = input
  assertSameShape('gae', { reward, terminated, truncated, value, nextValue })
  return tidy(() => {
    const delta = reward.add(tf.where(terminated, 0, nextValue.mul(gamma))).sub(value)
    return discountedSums({ term: delta, decay: tf.where(ended(input), 0, gamma * lambda) })
  })
}
