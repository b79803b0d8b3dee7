import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import { ended } from '../../envs/env'
import { requireSizes } from '../../nn/checks'
import { recordOf } from '../../tree/arguments'
import { scan } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { assertSteps, continues, following, oneStepReturn, type BootstrappedSteps } from './backup'

export interface NStepOptions {
  readonly gamma: number
  /** The most rewards to sum before a value takes over. */
  readonly n: number
}

/**
 * n-step returns (Watkins, 1989) of `[T, B]` steps. A window is shorter where its episode, or the batch, ends.
 *
 *     G[t] = reward[t] + ... + gamma^(n-1) * reward[t + n - 1] + gamma^n * nextValue[t + n - 1]
 */
export const nStepReturns = (steps: BootstrappedSteps, options: NStepOptions): Tensor => {
  const { gamma, n } = recordOf('nStepReturns', { options }, 'gamma', 'n')
  assertSteps('nStepReturns', steps, ['nextValue'])
  requireSizes('nStepReturns', { n })
  return tidy(() => {
    const [goesOn, shortest] = [continues(steps), oneStepReturn(steps, gamma)]
    const lengthen = (returns: Tensor): [Tensor, null] => [
      tf.where(goesOn, steps.reward.add(following(returns).mul(gamma)), shortest),
      null,
    ]
    return scan(lengthen, shortest, Math.min(n, steps.reward.shape[0]) - 1)[0]
  })
}

/** A target is `reward + discount * nextValue`. `discount` is 0 where the episode terminated. */
export type Discounted = { readonly reward: Tensor; readonly discount: Tensor }

/**
 * Folds `[n, B]` steps into one step `[B]`, which any one-step loss turns into its n-step form. It stops after the end
 * of an episode. `length` (int32) counts the steps taken in: bootstrap from the last of them.
 */
export const nStepReward = (
  steps: Outcome,
  options: Pick<NStepOptions, 'gamma'>,
): Discounted & { readonly length: Tensor } => {
  const { gamma } = recordOf('nStepReward', { options }, 'gamma')
  assertSteps('nStepReward', steps)
  return tidy(() => {
    const within = ended(steps).toFloat().cumsum(0, true).equal(0)
    const length = within.toInt().sum(0)
    const [n, ...batch] = steps.reward.shape
    const powers = tf.tensor1d(Array.from({ length: n + 1 }, (_, k) => gamma ** k))
    const discounted = steps.reward.mul(powers.slice(0, n).reshape([n, ...batch.map(() => 1)]))
    const terminal = steps.terminated.logicalAnd(within).any(0)
    return {
      reward: tf.where(within, discounted, 0).sum(0),
      discount: tf.where(terminal, 0, powers.gather(length.flatten()).reshape(batch)),
      length,
    }
  })
}
