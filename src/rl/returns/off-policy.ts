// Targets for one policy from the steps of another. Every field is `[T, B]`, and so is each result, which carries no
// gradient. Episodes end as in `traces.ts`.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { recordOf } from '../../tree/arguments'
import { stopGradient } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { assertSteps, continues, discountedSums, following, oneStepReturn, type ValuedSteps } from './backup'

/** `logRatio` is the action's log-probability under the policy being learned, less that under the one that acted. */
export type OffPolicySteps = ValuedSteps & { readonly logRatio: Tensor }

export interface VTraceOptions {
  readonly gamma: number
  /** 1 by default, as are the three caps on the probability ratio. */
  readonly lambda?: number
  /** In each TD error. */
  readonly errorClip?: number
  /** In the trace. */
  readonly traceClip?: number
  /** In the advantage. */
  readonly advantageClip?: number
}

/**
 * V-trace (Espeholt et al., 2018). With `rho` and `c` the capped probability ratios, and `v` the `valueTarget`:
 *
 *     v[t] - value[t] = rho[t] * delta[t] + gamma * lambda * c[t] * (v[t + 1] - value[t + 1])
 *     advantage[t] = rho[t] * (reward[t] + gamma * v[t + 1] - value[t])
 */
export const vTrace = (
  steps: OffPolicySteps,
  options: VTraceOptions,
): { readonly valueTarget: Tensor; readonly advantage: Tensor } => {
  const {
    gamma,
    lambda = 1,
    errorClip = 1,
    traceClip = 1,
    advantageClip = 1,
  } = recordOf('vTrace', { options }, 'gamma')
  assertSteps('vTrace', steps, ['value', 'nextValue', 'logRatio'])
  const { value, logRatio } = steps
  return tidy(() => {
    const ratio = logRatio.exp()
    const delta = oneStepReturn(steps, gamma).sub(value)
    const discount = tf.where(continues(steps), gamma, 0)
    const correction = discountedSums({
      term: ratio.minimum(errorClip).mul(delta),
      decay: ratio.minimum(traceClip).mul(lambda).mul(discount),
    })
    const advantage = ratio.minimum(advantageClip).mul(delta.add(discount.mul(following(correction))))
    return stopGradient({ valueTarget: value.add(correction), advantage })
  })
}

/**
 * Retrace targets for action values (Munos et al., 2016). `value` is Q of the action taken, and `nextValue` the mean of
 * the next Q under the policy being learned. With `c = lambda * min(1, ratio)`:
 *
 *     G[t] = reward[t] + gamma * (nextValue[t] + c[t + 1] * (G[t + 1] - value[t + 1]))
 */
export const retrace = (steps: OffPolicySteps, options: Pick<VTraceOptions, 'gamma' | 'lambda'>): Tensor => {
  const { gamma, lambda = 1 } = recordOf('retrace', { options }, 'gamma')
  assertSteps('retrace', steps, ['value', 'nextValue', 'logRatio'])
  const { value, logRatio } = steps
  return tidy(() => {
    const trace = following(logRatio.minimum(0).exp()).mul(gamma * lambda)
    const term = oneStepReturn(steps, gamma).sub(value)
    return stopGradient(value.add(discountedSums({ term, decay: tf.where(continues(steps), trace, 0) })))
  })
}
