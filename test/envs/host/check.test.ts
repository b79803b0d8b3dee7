import * as tf from '@tensorflow/tfjs'
import { box, checkEnv, discrete, environments, normalizeObservations } from 'tensorgrove/envs'
import { expect, test } from 'vitest'
import { pureCounter, spec, statefulCounter } from './support'

const messages = async (env) => (await checkEnv(env, { steps: 12 })).map(({ message }) => message).join('\n')

/** Counts its steps, and lets `change` spoil each. */
const spoiled = (change) => ({
  ...pureCounter,
  step: (key, state, action) => {
    const step = pureCounter.step(key, state, tf.onesLike(action))
    return { ...step, ...change(step) }
  },
})

test('finds nothing in sound environments, and leaves no tensor', async () => {
  const before = tf.memory().numTensors
  for (const env of [environments[0], normalizeObservations()(pureCounter), statefulCounter()]) {
    expect(await checkEnv(env, { steps: 20 })).toEqual([])
  }
  expect(tf.memory().numTensors).toBe(before)
})

test.each([
  [
    ({ reward }) => ({ reward: reward.expandDims(1) }),
    'In step 1: reward must be float32[7] in a batch of 7, but is float32[7, 1].',
  ],
  [({ reward }) => ({ terminated: reward }), 'terminated must be bool[7] in a batch of 7, but is float32[7].'],
  [() => ({ truncated: undefined }), 'truncated must be bool[7] in a batch of 7, but is missing.'],
  [({ obs }) => ({ obs: { ...obs, extra: obs.count } }), 'obs.extra is not in the observation space.'],
  [({ state }) => ({ state: state.toInt() }), 'state was float32[7, 1], and became int32[7, 1].'],
  [
    ({ state }) => ({ state: state.sum() }),
    'state must be a tensor with a row for each of 7 episodes, but is float32[].',
  ],
  [({ obs }) => ({ obs: { count: tf.sub(2, obs.count).sqrt() } }), 'In step 3: obs.count[0] is NaN.'],
  [({ reward }) => ({ reward: tf.div(1, tf.sub(4, reward)) }), 'In step 4: reward is Infinity.'],
  [({ reward }) => ({ reward: reward.add(Math.random()) }), 'In step 1: reward differs between two calls'],
  [({ reward }) => ({ reward: reward.add(reward.dataSync()[0]) }), 'It cannot be compiled: '],
  [({ nothing }) => nothing.here, 'In step 1: it threw: Cannot read properties of undefined'],
])('pure: %# is fatal', async (change, message) => {
  expect(await checkEnv(spoiled(change))).toEqual([{ fatal: true, message: expect.stringContaining(message) }])
})

test('a box out of bounds is one warning, even in the last observation; a choice out of bounds is fatal', async () => {
  const tight = { ...spoiled(() => ({})), spec: { ...spec, observation: { count: box([1], 0, 5) } } }
  const message = 'In step 6: obs.count[0] is 6, outside its bounds of 0 and 5.'
  expect(await checkEnv(tight)).toEqual([{ fatal: false, message }])
  const reset = (_, n) => ({ state: tf.zeros([n]), obs: tf.fill([n], 2, 'int32') })
  const step = (key, state) => ({ ...pureCounter.step(key, state.expandDims(1), state), ...reset(key, state.size) })
  expect(await checkEnv({ spec: { ...spec, observation: discrete(2) }, reset, step })).toEqual([
    { fatal: true, message: 'In reset: obs is 2, outside its bounds of 0 and 1.' },
  ])
})

test('says what a definition lacks', async () => {
  expect(await messages(undefined)).toBe('spec must be { id, observation, action }.')
  expect(await messages({ spec: { ...spec, action: { turn: 3 } }, reset: () => {} })).toBe(
    'spec.action.turn must be a space, such as box([3]) or discrete(2), but is a number.\nstep must be a function.',
  )
  for (const reset of [() => [0], async () => [0], () => ({ count: [0] })]) {
    expect(await messages({ spec, reset, step: () => {} })).toContain('goes in stateful({ spec, create })')
  }
})

test('stateful: misfits, bounds and unseeded randomness', async () => {
  const starting = (reset) => statefulCounter([], { reset })
  expect(await messages(starting(() => ({ obs: { count: [0] } })))).toContain('Return the observation itself')
  expect(await messages(starting(() => ({ count: [NaN] })))).toContain('reset: obs.count must be 1 finite number')
  const step = () => ({ obs: { count: -1 }, reward: Math.random(), terminated: false })
  expect(await checkEnv(statefulCounter([], { step }))).toEqual([
    { fatal: false, message: 'In step 1: obs.count[0] is -1, outside its bounds of 0 and 100.' },
    { fatal: false, message: expect.stringContaining('In step 1: reward differs between two plays') },
  ])
})
