import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'

/** Frames of two random bytes, in episodes of random length. */
const noise = envs.environment({
  spec: { id: 'Noise', observation: envs.byteBox([2]), action: envs.discrete(2) },
  reset: (key, n) => ({ state: {}, obs: envs.sampleSpace(key, envs.byteBox([2]), n) }),
  step: (key, state, action) => {
    const obs = envs.sampleSpace(key, envs.byteBox([2]), action.size)
    const terminated = obs.min(1).less(25)
    return { state, obs, reward: action.toFloat(), terminated, truncated: tf.zeros(action.shape, 'bool') }
  },
})

export const stacked = envs.frameStack(3)(noise)

/** The same, with a space that does not say so. */
export const undeclared = envs.mapObservation(envs.byteBox([6]), (obs: tf.Tensor) => obs.clone())(stacked)

export const settings = {
  ...{ steps: 96, envs: 2, rolloutLength: 4, warmup: 8, updates: 1, batchSize: 4, hidden: [2] },
  ...{ capacity: 21, nStep: 2, alpha: 0.5 },
}
