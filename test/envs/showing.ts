import * as tf from '@tensorflow/tfjs'
import { environment, type Env, type SpaceTree } from 'tensorgrove/envs'
import { map } from 'tensorgrove/tree'
import { elementOf } from '../../src/envs/spaces'

/** Episodes of one step that always show `value`, by default ones, and pay `pay(action)`. */
export const showing = (observation: SpaceTree, action: SpaceTree, value?, pay?: (action) => tf.Tensor): Env => {
  const one = value ?? map(observation, (space) => tf.ones([...elementOf(space).shape], elementOf(space).dtype))
  const at = (n: number) => ({ state: tf.zeros([n]), obs: map(one, (x: tf.Tensor) => x.broadcastTo([n, ...x.shape])) })
  return environment<SpaceTree, SpaceTree, tf.Tensor>({
    spec: { id: 'Showing', observation, action },
    reset: (_key, n) => at(n),
    step: (_key, { size }, chosen) => ({
      ...at(size),
      reward: pay?.(chosen) ?? tf.zeros([size]),
      terminated: tf.ones([size], 'bool'),
      truncated: tf.zeros([size], 'bool'),
    }),
  })
}
