import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions } from '../../tree/arguments'
import { where } from '../../ttensor'
import { requireEnvs } from '../arguments'
import { ended, environment } from '../env'
import { episodic, requireCount, watch, type Wrapper, type WrapperWith } from './wrap'

/** Replaces each `[B]` reward with `change(reward)`: `mapReward(tf.sign)` clips rewards to -1, 0 and 1. */
export const mapReward = (change: (reward: Tensor) => Tensor): Wrapper => {
  requireFunctions('mapReward', { change })
  return (env) => {
    requireEnvs('mapReward', { env })
    return environment({
      ...env,
      step: (key, state, action) => {
        const step = env.step(key, state, action)
        return { ...step, reward: change(step.reward) }
      },
    })
  }
}

/** Holds rewards back, and pays their sum at every `steps`-th step and at the end of the episode. */
export const delayReward = (steps: number): WrapperWith<{ owed: Tensor; waited: Tensor }> => {
  requireCount('delayReward', 'the delay', steps)
  return (env) => {
    requireEnvs('delayReward', { env })
    return watch(episodic('delayReward', env), {
      observation: env.spec.observation,
      start: (obs, n) => ({ own: { owed: tf.zeros([n]), waited: tf.zeros([n]) }, obs }),
      advance: (own, step) => {
        const [owed, waited] = [own.owed.add(step.reward), own.waited.add(1)]
        const due = waited.greaterEqual(steps).logicalOr(ended(step))
        return { own: where(due, 0, { owed, waited }), reward: where(due, owed, 0) }
      },
    })
  }
}
