import * as tf from '@tensorflow/tfjs'
import { box, environment } from 'tensorgrove/envs'

/** Environment `i` counts its steps, is paid its action, and terminates at step `lengths[i]`. */
export const counter = (lengths: number[]) =>
  environment({
    spec: { id: 'Counter', observation: { count: box([1]) }, action: box([], -1, 2) },
    reset: (_key, n) => ({ state: tf.zeros([n]), obs: { count: tf.zeros([n, 1]) } }),
    step: (_key, before, action) => {
      const state = before.add(1)
      const truncated = tf.zeros(state.shape, 'bool')
      const obs = { count: state.expandDims(1) }
      return { state, obs, reward: action.clone(), terminated: state.greaterEqual(lengths), truncated }
    },
  })
