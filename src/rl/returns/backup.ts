// What the returns share. Every tensor is time-major, `[T, ...]`.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import { ended } from '../../envs/env'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, scan, TensorError } from '../../ttensor'
import { describe } from '../../ttensor/check'

/** Steps with the value of the observation that followed each: the final one, where the episode ended. */
export type BootstrappedSteps = Outcome & { readonly nextValue: Tensor }

/** The same, with the value of the observation acted on. */
export type ValuedSteps = BootstrappedSteps & { readonly value: Tensor }

/** The outcome, the fields `needed` and `others` have one shape, with a time axis, and the two flags are bool. */
export const assertSteps = <Steps extends Outcome>(
  place: string,
  steps: Steps,
  needed: (keyof Steps & string)[] = [],
  others: object = {},
): void => {
  const { reward, terminated, truncated } = recordOf(place, { steps }, 'reward', ...needed)
  for (const [name, flag] of Object.entries({ terminated, truncated })) {
    if (flag?.dtype !== 'bool') throw new TensorError(place, [name], `expected bool, got ${describe(flag)}`)
  }
  assertSameShape(place, {
    reward,
    terminated,
    truncated,
    ...Object.fromEntries(needed.map((name) => [name, steps[name]])),
    ...others,
  })
  if (!(reward.shape[0] > 0)) throw new TensorError(place, ['reward'], `expected [T, ...], got ${describe(reward)}`)
}

/** `y[t] = term[t] + decay[t] * y[t + 1]`, from `y[T] = 0` backwards. */
export const discountedSums = (terms: { readonly term: Tensor; readonly decay: Tensor }): Tensor => {
  const accumulate = (later: Tensor, { term, decay }: typeof terms): [Tensor, Tensor] => {
    const sum = term.add(decay.mul(later))
    return [sum, sum]
  }
  return scan(accumulate, tf.zeros(terms.term.shape.slice(1)), terms, { reverse: true })[1]
}

/** `y[t] = x[t + 1]`, and zero at the last step. */
export const following = (x: Tensor): Tensor => {
  const last = tf.zeros([1, ...x.shape.slice(1)], x.dtype)
  return x.shape[0] === 1 ? last : tf.concat([x.slice(1), last])
}

/** `y[t] = x[t - 1]`, and zero at the first step. */
export const preceding = (x: Tensor): Tensor => following(x.reverse(0)).reverse(0)

/** bool: the next step is in the batch, and in the same episode. */
export const continues = (steps: Outcome): Tensor =>
  following(tf.ones(steps.reward.shape, 'bool')).logicalAnd(ended(steps).logicalNot())

/** `reward + gamma * nextValue`, or the reward alone at a terminal state. */
export const oneStepReturn = ({ reward, terminated, nextValue }: BootstrappedSteps, gamma: number | Tensor): Tensor =>
  reward.add(tf.where(terminated, 0, nextValue.mul(gamma)))
