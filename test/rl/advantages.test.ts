import * as tf from '@tensorflow/tfjs'
import { nextValues, withAdvantages } from 'tensorgrove/rl'
import { jit } from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'

const [LENGTH, ENVS] = [64, 2]

// Two truncations fit the room that is set aside; more make the critic see every next observation.
test.each([0, 2, 3, 40])(
  'a rollout with %d truncations bootstraps each step from its own next observation',
  (count) => {
    const index = tf.range(0, LENGTH * ENVS).reshape([LENGTH, ENVS])
    const truncated = index
      .mod(3)
      .equal(1)
      .logicalAnd(index.less(3 * count))
    const nextObs = tf.where(truncated, index.neg(), index.add(ENVS))
    const terminated = tf.zeros(index.shape, 'bool')
    const rollout = { obs: index, nextObs, action: index, reward: tf.ones(index.shape), terminated, truncated }
    const stage = withAdvantages((obs) => (obs as tf.Tensor).mul(2), { gamma: 0.5, lambda: 0 })
    for (const run of [stage, jit(stage)])
      expect(run(rollout).valueTarget.arraySync()).toEqual(nextObs.add(1).arraySync())
  },
)

test.each([0, 3])("takes the next step's value within an episode, also with %i truncated steps", (count) => {
  const truncated = tf.tensor([0, 1, 2, 3, 4].map((t) => [t > 0 && t <= count]))
  const critic = (obs) => tf.fill(obs.shape, -1)
  const found = nextValues(critic, { nextObs: tf.zeros([5, 1]), truncated }, tf.range(0, 5).expandDims(1))
  expect(found.flatten().arraySync()).toEqual(count === 0 ? [1, 2, 3, 4, -1] : [1, -1, -1, -1, -1])
})
