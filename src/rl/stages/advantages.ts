import type { Tensor } from '@tensorflow/tfjs'
import { tidy } from '../../ttensor/leafwise'
import { reshape, type TensorTree } from '../../ttensor'
import type { Transitions } from '../agent'
import { gae, type TraceOptions } from '../returns/traces'

/** `valueTarget = value + advantage`, the lambda-return. */
export type Advantages = { readonly value: Tensor; readonly advantage: Tensor; readonly valueTarget: Tensor }

/** Merges the time and batch axes: every leaf goes from `[T, B, ...]` to `[T * B, ...]`. */
export const flattenTime = <Steps>(rollout: Steps): Steps => reshape(rollout, [-1], 2)

/** Multiplies the rewards that an agent learns from. The returns that a run reports stay the environment's own. */
export const scaleRewards =
  (factor: number) =>
  <Steps extends Transitions>(rollout: Steps): Steps => ({ ...rollout, reward: rollout.reward.mul(factor) })

/**
 * Adds values and generalised advantages to a rollout. `critic` maps `[N, ...]` observations to `[N]` values, and sees
 * all steps at once: large products are much cheaper than one small product a step.
 */
export const withAdvantages =
  (critic: (obs: TensorTree) => Tensor, options: TraceOptions) =>
  <Steps extends Transitions>(rollout: Steps): Steps & Advantages =>
    tidy(() => {
      const valueOf = (obs: TensorTree): Tensor => critic(flattenTime(obs)).reshape(rollout.reward.shape)
      const value = valueOf(rollout.obs)
      const advantage = gae({ ...rollout, value, nextValue: valueOf(rollout.nextObs) }, options)
      return { ...rollout, value, advantage, valueTarget: value.add(advantage) }
    })

/** Shifts and scales to a mean of 0 and a sample standard deviation of 1. A single number is left as it is. */
export const standardize = (x: Tensor): Tensor =>
  tidy(() => {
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
