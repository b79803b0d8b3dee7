import * as tf from '@tensorflow/tfjs'
import { box, discrete, environment, maskSpace, multiBinary, multiDiscrete, sampleSpace } from 'tensorgrove/envs'
import { evaluate, policyNetwork, ppo, train, valueNetwork } from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { expectPure, key } from '../nn/support'
import { expectClose } from '../support/tensors'

const small = { envs: 64, rolloutLength: 4, hidden: [16], epochs: 4, learningRate: 0.02, steps: 16_000 }

/** Episodes of one step. */
const bandit = (observation, action, draw, pay) => {
  const situation = (k: TT.Key, n: number) => {
    const obs = draw(k, n)
    return { state: obs, obs }
  }
  return environment({
    spec: { id: 'Bandit', observation, action },
    reset: situation,
    step: (k, obs, chosen) => {
      const reward = pay(obs, chosen)
      const terminated = tf.ones(reward.shape, 'bool')
      return { ...situation(k, reward.size), reward, terminated, truncated: terminated.logicalNot() }
    },
  })
}

it('learns multi-discrete and multi-binary actions, and never takes one that is masked', async () => {
  const action = { gear: discrete(3), dials: multiDiscrete([2, 3]), lamps: multiBinary([2, 1]) }
  const observation = {
    actionMask: { gear: maskSpace(action.gear), dials: maskSpace(action.dials), lamps: action.lamps },
  }
  // Higher options pay more, and only option 0 is always allowed. An illegal action would stop the run with NaN.
  const always = { gear: [true, false, false], dials: [true, false, true, false, false], lamps: [[false], [false]] }
  const draw = (k, n) => {
    const { actionMask } = sampleSpace(k, observation, n)
    const entries = Object.entries(actionMask).map(([name, mask]) => [name, mask.logicalOr(tf.tensor(always[name]))])
    return { actionMask: Object.fromEntries(entries) }
  }
  const pay = ({ actionMask }, { gear, dials, lamps }) => {
    const [first, second] = tf.unstack(dials, 1)
    const taken = tf.concat(
      [tf.oneHot(gear, 3), tf.oneHot(first, 2), tf.oneHot(second, 3), lamps.toInt().squeeze([2])],
      1,
    )
    const allowed = tf.concat([actionMask.gear, actionMask.dials, actionMask.lamps.squeeze([2])], 1)
    const cheated = taken.toBool().logicalAnd(allowed.logicalNot()).any(1)
    return tf.where(cheated, NaN, taken.mul([0, 1, 2, 0, 1, 0, 1, 2, 1, 1]).sum(1))
  }
  const env = bandit(observation, action, draw, pay)
  const { policy } = await train(ppo, env, small)
  const actionMask = { gear: [true, true, false], dials: [true, true, true, false, true], lamps: [false, true] }
  expect(await policy.act({ actionMask } as never)).toEqual({ gear: 1, dials: [1, 2], lamps: [0, 1] })
})

// The sign of a tiny deviation from 1,000 tells the action that pays.
const faint = (scale: number) =>
  bandit(
    box([1]),
    discrete(2),
    (k, n) => TT.random.normal(k, [n, 1]).mul(0.05).add(1000),
    (obs, action) => obs.squeeze([1]).greater(1000).toInt().equal(action).toFloat().mul(scale),
  )

it('with its statistics, learns from observations and rewards of any scale, and acts on raw observations', async () => {
  const { policy } = await train(ppo, faint(1e6), { ...small, normalizeRewards: false, popArt: true })
  expect((await evaluate(policy, faint(1))).meanReturn).toBeGreaterThan(0.95)
  expect([await policy.act([999.95]), await policy.act([1000.05])]).toEqual([0, 1])
  const values = valueNetwork(policy.spec, policy.config).apply(
    policy.params['critic'],
    tf.tensor([[999.95], [1000.05]]),
  )
  expectClose(values, [1e6, 1e6], 0.05)
})

it('keeps exact moments of all observations, and values through a change of scale', () => {
  const options = { hidden: [4], activation: 'tanh', normalizeObservations: true, popArt: true } as const
  const critic = valueNetwork(faint(1).spec, options)
  const [obs, targets, start] = [tf.tensor([[1], [2], [6]]), tf.tensor([100, 500]), critic.init(key())]
  const seen = critic.observe(critic.observe(start, obs), tf.tensor([[7]]))
  expect(TT.toArrays(seen.moments)).toEqual({ box0: { count: 4, mean: [4], variance: [6.5] } })
  const trained = { ...seen, mlp: TT.add(seen.mlp, 1) }
  const rescaled = critic.rescale(trained, targets)
  expectClose(critic.apply(rescaled, obs), critic.apply(trained, obs), 1e-4)
  expectClose(critic.scaleDown(rescaled, targets), [0.5, 2.5])
  expectPure([() => critic.observe(start, obs), () => critic.rescale(start, targets), () => critic.apply(start, obs)])
})

it('starts continuous actions at the given deviation, and refuses a mask that does not fit', () => {
  const options = { hidden: [4], activation: 'tanh', initialStd: 3 } as const
  const actor = policyNetwork({ id: 'Wide', observation: box([1]), action: box([1], -2, 2) }, options)
  expectClose(actor.apply(actor.init(key()), tf.zeros([1, 1])).entropy(), [
    Math.log(6 * Math.sqrt(2 * Math.PI * Math.E)),
  ])
  const misfit = { id: 'Misfit', observation: { actionMask: multiBinary([2]) }, action: discrete(3) }
  expect(() => policyNetwork(misfit, options)).toThrow(/actionMask/)
})
