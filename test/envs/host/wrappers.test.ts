import * as tf from '@tensorflow/tfjs'
import { flow } from 'fp-ts/lib/function.js'
import * as E from 'tensorgrove/envs'
import { random, where } from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'
import { alone, play, pureCounter, statefulCounter } from './support'

const actions = Array.from({ length: 12 }, (_, time) => [2, time % 3, time % 2])
const lives = ({ obs }) => obs.count.squeeze([1]).div(-3).ceil()

/** It does not pass on the third argument of `reset`. */
const forgetful = (env) => E.environment({ ...env, reset: (key, n) => env.reset(key, n) })

test.each([
  ['nothing', (env) => env],
  ['timeLimit and frameStack', flow(E.timeLimit(4), E.frameStack(3), E.episodeStatistics)],
  ['repeatAction over timeLimit', flow(E.timeLimit(5), E.repeatAction(3, { maxPool: true }))],
  ['openWith, which loops', flow(E.openWith(1, 0, 4), E.timeLimit(3))],
  ['episodicLife', E.episodicLife(lives)],
  ['running statistics', flow(E.normalizeObservations(), E.normalizeRewards())],
  ['its own autoReset', flow(E.timeLimit(4), E.repeatAction(2), E.autoReset)],
  ["a user's wrapper", flow(forgetful, E.timeLimit(4))],
])('under %s, a stateful environment gives what its pure twin gives', async (_, wrap) => {
  const expected = await play(wrap(pureCounter), actions)
  const before = tf.memory().numTensors
  expect(await play(wrap(statefulCounter()), actions)).toEqual(expected)
  expect(tf.memory().numTensors).toBe(before)
})

test('a time limit resets the object, and keeps the final observation', async () => {
  const log = []
  const steps = await play(E.timeLimit(2)(statefulCounter(log)), alone(1, 2, 1))
  expect(steps[2]).toEqual({
    obs: { count: [[0]] },
    finalObs: { count: [[3]] },
    reward: [3],
    terminated: [false],
    truncated: [true],
  })
  expect(log).toEqual([['reset', 1, 2, 'reset', 1, 'close']])
})

test('each object gets only the calls that count', async () => {
  const log = []
  await play(flow(E.timeLimit(4), E.repeatAction(5))(statefulCounter(log)), [[2, 1]])
  expect(log).toEqual([
    ['reset', 2, 2, 2, 'reset', 'close'],
    ['reset', 1, 1, 1, 1, 'reset', 'close'],
  ])
})

test('an opening move that ends the episode cannot be taken back, so the next step ends it', async () => {
  const steps = await play(E.openWith(2, 5)(statefulCounter()), alone(0))
  expect(steps[1]).toMatchObject({ reward: [0], terminated: [true] })
})

test('refuses what only a pure environment can do', async () => {
  const env = statefulCounter()
  expect(() => env.reset(random.key(0), 1)).toThrow('Counter is a stateful environment')
  const forked = E.environment({
    ...env,
    step: (key, state, action) => ({ ...env.step(key, state, action), state: { state, again: state } }),
  })
  await expect(play(forked, alone(1))).rejects.toThrow('theirs holds it 2 times')
  await expect(play(E.autoReset(forgetful(env)), alone(1))).rejects.toThrow("pass on reset's third argument")
  const undoing = E.environment({
    ...env,
    step: (key, state, action) => {
      const step = env.step(key, state, action)
      return { ...step, state: where(step.reward.greater(0), state, step.state) }
    },
  })
  await expect(play(undoing, alone(1))).rejects.toThrow('went back to an earlier state')
})
