import * as tf from '@tensorflow/tfjs'
import { box, cartPole, discrete, environment, pendulum, sampleSpace } from 'tensorgrove/envs'
import { evaluate, ppo, train, valueNetwork } from 'tensorgrove/rl'
import { random } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { expectClose } from '../support/tensors'

const small = { envs: 64, rolloutLength: 4, hidden: [16], epochs: 4, learningRate: 0.02, steps: 16_000 }

it('learns a tree of actions from a tree of observations', async () => {
  const observation = { door: discrete(3), radar: { bearing: box([1], -1, 1) } }
  const action = { door: discrete(3), aim: box([1], -2, 2) }
  const situation = (key, n) => {
    const obs = sampleSpace(key, observation, n)
    return { state: obs, obs }
  }
  const copyCat = environment({
    spec: { id: 'CopyCat', observation, action },
    reset: situation,
    step: (key, { door, radar }, chosen) => {
      const reward = chosen.door.equal(door).toFloat().sub(chosen.aim.sub(radar.bearing).square().sum(1))
      const terminated = tf.ones(door.shape, 'bool')
      return { ...situation(key, door.size), reward, terminated, truncated: terminated.logicalNot() }
    },
  })
  const { policy } = await train(ppo, copyCat, small)
  // An untrained policy scores 0, and a perfect one 1.
  expect((await evaluate(policy, copyCat)).meanReturn).toBeGreaterThan(0.95)
  const chosen = await policy.act({ door: 2, radar: { bearing: [-0.5] } })
  expect(chosen.door).toBe(2)
  expectClose(chosen.aim, [-0.5], 0.15)
})

it('bootstraps from the final observation at a time limit, and never at a terminal state', async () => {
  // Episodes start at home (0) or at the mine (1), and every step leads to the mine. The mine pays 10 and terminates.
  // At home, action 0 takes 6 and terminates; action 1 is truncated on the way, and so is worth 0.8 * 10.
  const mine = environment({
    spec: { id: 'Mine', observation: discrete(2), action: discrete(2) },
    reset: (key, n) => {
      const place = random.integer(key, [n], 0, 2)
      return { state: place, obs: place }
    },
    step: (_key, place, action) => {
      const truncated = place.equal(0).logicalAnd(action.equal(1))
      const reward = tf.where(truncated, 0, place.toFloat().mul(4).add(6))
      return {
        state: tf.onesLike(place),
        obs: tf.onesLike(place),
        reward,
        terminated: truncated.logicalNot(),
        truncated,
      }
    },
  })
  const { policy } = await train(ppo, mine, { ...small, gamma: 0.8, normalizeRewards: false })
  expect(await policy.act(0)).toBe(1)
  const values = valueNetwork(mine.spec, policy.config).apply(policy.params['critic'], tf.tensor([0, 1], [2], 'int32'))
  expectClose(values, [8, 10], 0.02)
})

it.each([cartPole, pendulum])('reaches the target of its preset on $spec.id', async (env) => {
  const { policy } = await train(ppo, env as never)
  expect((await evaluate(policy, env)).meanReturn).toBeGreaterThanOrEqual(ppo.presets[env.spec.id].target)
})
