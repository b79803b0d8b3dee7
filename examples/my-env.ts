// A pure environment in a module of its own:  tensorgrove train ppo --env ./examples/my-env.ts --steps 50000
import * as tf from '@tensorflow/tfjs'
import { box, environment, timeLimit } from 'tensorgrove/envs'
import { random } from 'tensorgrove/ttensor'

/** Steer a point to the origin. Each step costs the distance that is left. */
const homing = environment({
  spec: { id: 'Homing-v0', observation: box([2], -1, 1), action: box([2], -1, 1) },
  reset: (key, n) => {
    const position = random.uniform(key, [n, 2], -1, 1)
    return { state: { position }, obs: position }
  },
  step: (_key, state, action) => {
    const position = state.position.add(action.mul(0.2)).clipByValue(-1, 1)
    const distance = tf.norm(position, 2, 1)
    const never = tf.zeros(distance.shape, 'bool')
    return {
      state: { position },
      obs: position,
      reward: distance.neg(),
      terminated: distance.less(0.1),
      truncated: never,
    }
  },
})

export default timeLimit(30)(homing)
