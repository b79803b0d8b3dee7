// Each function gives one error a step, `target - prediction`, so that the caller can weigh it and replay by it.
// No target gets a gradient. A step is one transition, or n of them folded by `nStepReward`.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { categorical } from '../../nn'
import { batchShape, requirePositive, requireShape } from '../../nn/checks'
import { oneHot } from '../../nn/columns'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient, TensorError, where } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { showShape, startsWith } from '../../ttensor/check'
import { tidy } from '../../ttensor/leafwise'
import { greedy } from '../exploration/discrete'
import type { Discounted } from '../returns/n-step'
import { rescaleValue, unscaleValue } from '../returns/rescaling'

/** `x` with axes of size 1 added at the end, up to `rank`. */
const padAxes = (x: Tensor, rank: number): Tensor => x.reshape([...x.shape, ...Array<number>(rank - x.rank).fill(1)])

/** `values[b, action[b]]`: `[...B, A, ...rest]` values and int32 `[...B]` actions to `[...B, ...rest]`. */
export const atAction = (values: Tensor, action: Tensor): Tensor => {
  requireTensors('atAction', { values, action })
  if (values.rank <= action.rank || !startsWith(values.shape, action.shape)) {
    const expected = showShape([...action.shape, 'A', '...'])
    throw new TensorError('atAction', [], `expected values of shape ${expected}, got ${showShape(values.shape)}`)
  }
  return tidy(() => where(oneHot(action, values.shape[action.rank]).toBool(), values, 0).sum(action.rank))
}

/** `reward + discount * nextValue`. `nextValue` may have further axes, such as one of quantiles. */
export const tdTarget = (step: Discounted, nextValue: Tensor): Tensor => {
  requireTensors('tdTarget', { nextValue })
  const { reward, discount } = recordOf('tdTarget', { step }, 'reward', 'discount')
  assertSameShape('tdTarget', { reward, discount })
  requireShape('tdTarget', nextValue, [...reward.shape, ...nextValue.shape.slice(reward.rank)], ['nextValue'])
  return tidy(() => {
    const later = where(discount.equal(0), 0, nextValue).mul(padAxes(discount, nextValue.rank))
    return stopGradient(later.add(padAxes(reward, nextValue.rank)))
  })
}

export interface TdOptions {
  /** The values are compressed by `rescaleValue` with this epsilon, as in R2D2 (Kapturowski et al., 2019). */
  readonly rescale?: number | null
}

/** The TD error (Sutton, 1988): `reward + discount * nextValue - value`. Every field is `[B]`. */
export const tdError = (
  step: Discounted & { readonly value: Tensor; readonly nextValue: Tensor },
  options: TdOptions = {},
): Tensor => {
  const { rescale } = recordOf('tdError', { options })
  const { value, reward, discount, nextValue } = recordOf(
    'tdError',
    { step },
    'value',
    'reward',
    'discount',
    'nextValue',
  )
  assertSameShape('tdError', { value, reward, discount, nextValue })
  return tidy(() => {
    if (rescale == null) return tdTarget(step, nextValue).sub(value)
    return rescaleValue(tdTarget(step, unscaleValue(nextValue, rescale)), rescale).sub(value)
  })
}

/** `action`, `reward` and `discount` are `[B]`, and the rest `[B, A]`. */
export type QStep = Discounted & {
  readonly q: Tensor
  readonly action: Tensor
  /** The target network at the next observation. */
  readonly nextQ: Tensor
  /** True where an action is legal at the next observation. */
  readonly nextMask?: Tensor
}

const assertQStep = (place: string, step: QStep, others: object): void => {
  const { q, action, reward, discount, nextQ, nextMask } = recordOf(place, { step }, 'q', 'nextQ', 'reward', 'discount')
  assertSameShape(place, { q, nextQ, nextMask, ...others })
  assertSameShape(place, { action, reward, discount })
  requireShape(place, action, batchShape(place, q, ['A'], ['q']), ['action'])
}

/**
 * The error of Q-learning (Watkins, 1989): `reward + discount * max(nextQ) - q[action]`. With `nextOnlineQ` it is that
 * of double Q-learning (van Hasselt et al., 2016): those values choose the next action, and `nextQ` values it.
 */
export const qError = (step: QStep & { readonly nextOnlineQ?: Tensor }, options: TdOptions = {}): Tensor => {
  const { q, action, nextQ, nextOnlineQ, nextMask } = recordOf('qError', { step })
  assertQStep('qError', step, { nextOnlineQ })
  return tidy(() => {
    const nextValue = atAction(nextQ, greedy(nextOnlineQ ?? nextQ, nextMask))
    return tdError({ ...step, value: atAction(q, action), nextValue }, options)
  })
}

export interface MunchausenOptions {
  /** Of the softmax policy `pi`; 0.03 in the paper. */
  readonly temperature: number
  /** The weight of the bonus; 0.9 in the paper. */
  readonly alpha: number
}

/**
 * The error of Munchausen DQN (Vieillard et al., 2020). `targetQ` is the target network at the observation acted on.
 *
 *     reward + alpha * max(-1, temperature * log pi(action)) + discount * softMaximum(nextQ) - q[action]
 */
export const munchausenError = (
  step: QStep & { readonly targetQ: Tensor; readonly mask?: Tensor },
  options: MunchausenOptions,
): Tensor => {
  const { temperature, alpha } = recordOf('munchausenError', { options }, 'temperature', 'alpha')
  const { q, action, targetQ, mask, reward, discount, nextQ, nextMask } = recordOf(
    'munchausenError',
    { step },
    'targetQ',
  )
  assertQStep('munchausenError', step, { targetQ, mask })
  requirePositive('munchausenError', { temperature })
  return tidy(() => {
    const scaledLogPolicy = (values: Tensor, legal?: Tensor): Tensor =>
      categorical(values.div(temperature), legal).logProbs().mul(temperature)
    const bonus = tf.maximum(atAction(scaledLogPolicy(targetQ, mask), action), -1).mul(alpha)
    // `Q - temperature * log pi` is `temperature * logSumExp(Q / temperature)` at every legal action.
    const nextValue = atAction(nextQ.sub(scaledLogPolicy(nextQ, nextMask)), greedy(nextQ, nextMask))
    return tdError({ value: atAction(q, action), reward: reward.add(bonus), discount, nextValue })
  })
}
