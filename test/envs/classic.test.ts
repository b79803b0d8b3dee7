import * as tf from '@tensorflow/tfjs'
import {
  acrobot,
  cartPole,
  environments,
  mountainCar,
  mountainCarContinuous,
  pendulum,
  sampleSpace,
  type Env,
} from 'tensorgrove/envs'
import { jit, random, scan } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import reference from '../fixtures/envs.json'
import { expectClose, expectNoLeak } from '../support/tensors'

const key = random.key(0)
const subjects = {
  'CartPole-v1': { env: cartPole as Env, fields: ['position', 'velocity', 'angle', 'spin'], dtype: 'int32' },
  'Pendulum-v1': { env: pendulum as Env, fields: ['angle', 'spin'], dtype: 'float32' },
  'MountainCar-v0': { env: mountainCar as Env, fields: ['position', 'velocity'], dtype: 'int32' },
  'MountainCarContinuous-v0': { env: mountainCarContinuous as Env, fields: ['position', 'velocity'], dtype: 'float32' },
  'Acrobot-v1': { env: acrobot as Env, fields: ['shoulder', 'elbow', 'shoulderSpin', 'elbowSpin'], dtype: 'int32' },
}

describe.each(reference.cases)('$name', ({ fn, inputs, outputs, params }) => {
  const { env, fields, dtype } = subjects[fn]
  const actions = tf.tensor(inputs.actions, undefined, dtype)
  const stateOf = (rows, elapsed = 0) => ({
    inner: Object.fromEntries(fields.map((name, i) => [name, tf.tensor(rows.map((row) => row[i]))])),
    elapsed: tf.fill([rows.length], elapsed, 'int32'),
  })

  it("matches each of Gymnasium's steps, all as one batch", () => {
    const step = env.step(key, stateOf([inputs.state, ...outputs.state.slice(0, -1)]), actions)
    expectClose(step.obs, outputs.obs)
    expectClose(step.reward, outputs.reward)
    expectClose(step.terminated, outputs.terminated, 0)
    expect(step.truncated.any().arraySync()).toBe(0)
  })

  it("follows Gymnasium's trajectory in a compiled loop", () => {
    const advance = (state, action) => {
      const step = env.step(key, state, action)
      return [step.state, step.obs] as const
    }
    const play = jit((state, all) => scan(advance, state, all)[1])
    expectClose(play(stateOf([inputs.state]), actions.expandDims(1)), outputs.obs, 1e-3)
  })

  it('truncates at the same step as Gymnasium', () => {
    const truncatedAfter = (elapsed) => env.step(key, stateOf([inputs.state], elapsed), actions.slice(0, 1)).truncated
    expectClose(truncatedAfter(params.max_episode_steps - 2), [0])
    expectClose(truncatedAfter(params.max_episode_steps - 1), [1])
  })

  it('starts all over the same range as Gymnasium', () => {
    const { inner } = env.reset(key, 2000).state as { inner }
    fields.forEach((name, i) => {
      const [low, high] = [params.reset_low[i], params.reset_high[i]]
      expect(Math.abs(inner[name].min().arraySync() - low)).toBeLessThanOrEqual((high - low) / 200)
      expect(Math.abs(inner[name].max().arraySync() - high)).toBeLessThanOrEqual((high - low) / 200)
    })
  })
})

it.each(environments)('$spec.id gives frozen results and leaves no tensor behind', (env) => {
  const { state } = env.reset(key, 3)
  const action = sampleSpace(key, env.spec.action, 3)
  expectNoLeak(() => env.reset(key, 3))
  expectNoLeak(() => env.step(key, state, action))
  expect(Object.isFrozen(env.step(key, state, action).state)).toBe(true)
})
