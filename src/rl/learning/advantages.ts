import type { Tensor } from '@tensorflow/tfjs'
import type { TensorTree } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import type { Transitions } from '../core/agent'
import { flattenTime } from '../core/time'
import { nextValues } from '../returns/next-values'
import { gae, type TraceOptions } from '../returns/traces'

/** `valueTarget = value + advantage`, the lambda-return. */
export type Advantages = { readonly value: Tensor; readonly advantage: Tensor; readonly valueTarget: Tensor }

/** Multiplies the rewards that an agent learns from. The returns that a run reports stay the environment's own. */
export const scaleRewards =
  (factor: number) =>
  <Steps extends Transitions>(rollout: Steps): Steps => ({ ...rollout, reward: rollout.reward.mul(factor) })

type Critic = (obs: TensorTree) => Tensor

/**
 * Adds values and generalised advantages to a rollout of consecutive steps. `critic` maps `[N, ...]` observations to
 * `[N]` values, and sees all steps at once: large products are much cheaper than one small product a step.
 * @deprecated Use the steps `estimateValues` and `gae`; or, in an agent of your own, `nextValues` and `gae`.
 */
export const withAdvantages =
  (critic: Critic, options: TraceOptions) =>
  <Steps extends Transitions>(rollout: Steps): Steps & Advantages =>
    tidy(() => {
      const value = critic(flattenTime(rollout.obs)).reshape(rollout.reward.shape)
      const nextValue = nextValues(critic, rollout, value)
      const advantage = gae({ ...rollout, value, nextValue }, options)
      return { ...rollout, value, advantage, valueTarget: value.add(advantage) }
    })

/** Shifts and scales to a mean of 0 and a sample standard deviation of 1. A single number is left as it is. */
export const standardize = (x: Tensor): Tensor => {
  requireTensors('standardize', { x })
  return tidy(() => {
    if (x.size === 1) return x.clone()
    const centered = x.sub(x.mean())
    return centered.div(
      centered
        .square()
        .sum()
        .div(x.size - 1)
        .sqrt()
        .add(1e-8),
    )
  })
}
