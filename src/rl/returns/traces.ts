// Returns of the policy that acted. Termination drops `nextValue`. Truncation keeps it, since the episode would have
// gone on. Both cut the sum, and so does the end of the batch. Every field is `[T, B]`, and so is each result.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import { ended } from '../../envs/env'
import { recordOf } from '../../tree/arguments'
import { tidy } from '../../ttensor/leafwise'
import { assertSteps, continues, discountedSums, following, oneStepReturn } from './backup'
import type { BootstrappedSteps, ValuedSteps } from './backup'

export interface TraceOptions {
  /** Discount factor. */
  readonly gamma: number
  /** 0 is one-step TD, and 1 is Monte Carlo. */
  readonly lambda: number
}

const ifTensor = (x: number | Tensor): Tensor | undefined => (typeof x === 'number' ? undefined : x)

/**
 * The returns of TD(lambda) (Sutton, 1988). `gamma` and `lambda` may be given for each step.
 *
 *     G[t] = reward[t] + gamma * ((1 - lambda) * nextValue[t] + lambda * G[t + 1])
 */
export const lambdaReturns = (
  steps: BootstrappedSteps,
  options: { readonly gamma: number | Tensor; readonly lambda: number | Tensor },
): Tensor => {
  const { gamma, lambda } = recordOf('lambdaReturns', { options }, 'gamma', 'lambda')
  assertSteps('lambdaReturns', steps, ['nextValue'], { gamma: ifTensor(gamma), lambda: ifTensor(lambda) })
  return tidy(() => {
    const trace = tf.where(continues(steps), lambda, 0)
    const term = oneStepReturn(steps, tf.sub(1, trace).mul(gamma))
    return discountedSums({ term, decay: trace.mul(gamma) })
  })
}

/** `G[t] = reward[t] + gamma * G[t + 1]`. An unfinished episode is completed by `nextValue`, if that is given. */
export const monteCarloReturns = (
  steps: Outcome & { readonly nextValue?: Tensor },
  options: Pick<TraceOptions, 'gamma'>,
): Tensor => {
  const { gamma } = recordOf('monteCarloReturns', { options }, 'gamma')
  assertSteps('monteCarloReturns', steps, [], { nextValue: steps?.nextValue })
  return tidy(() =>
    lambdaReturns({ ...steps, nextValue: steps.nextValue ?? tf.zerosLike(steps.reward) }, { gamma, lambda: 1 }),
  )
}

/**
 * Generalised advantage estimates (Schulman et al., 2016).
 *
 *     delta[t] = reward[t] + gamma * nextValue[t] - value[t]
 *     advantage[t] = delta[t] + gamma * lambda * advantage[t + 1]
 */
export const gae = (steps: ValuedSteps, options: TraceOptions): Tensor => {
  const { gamma, lambda } = recordOf('gae', { options }, 'gamma', 'lambda')
  assertSteps('gae', steps, ['value', 'nextValue'])
  return tidy(() => {
    const delta = oneStepReturn(steps, gamma).sub(steps.value)
    return discountedSums({ term: delta, decay: tf.where(ended(steps), 0, gamma * lambda) })
  })
}

/**
 * Upgoing returns (Vinyals et al., 2019): real rewards for as long as each next step did at least as well as expected,
 * `reward + gamma * nextValue >= value`, and the value from there on.
 */
export const upgoReturns = (steps: ValuedSteps, options: Pick<TraceOptions, 'gamma'>): Tensor => {
  const { gamma } = recordOf('upgoReturns', { options }, 'gamma')
  assertSteps('upgoReturns', steps, ['value', 'nextValue'])
  return tidy(() => {
    const wentWell = oneStepReturn(steps, gamma).greaterEqual(steps.value).toFloat()
    return lambdaReturns(steps, { gamma, lambda: following(wentWell) })
  })
}
