import * as tf from '@tensorflow/tfjs'
import { box, discrete, environment } from 'tensorgrove/envs'
import { c51, d4pg, efficientzero, muzero, train } from 'tensorgrove/rl'
import { expect, it } from 'vitest'

/** Episodes of one step, which pays 50. */
const paying = (action) => {
  const still = (n) => ({ state: tf.zeros([n]), obs: tf.ones([n, 1]) })
  return environment({
    spec: { id: 'Paying', observation: box([1]), action },
    reset: (_key, n) => still(n),
    step: (_key, { size }) => ({
      ...still(size),
      reward: tf.fill([size], 50),
      terminated: tf.ones([size], 'bool'),
      truncated: tf.zeros([size], 'bool'),
    }),
  })
}

const tiny = { steps: 8, envs: 2, rolloutLength: 4, updates: 1, batchSize: 4, capacity: 16 }
const replayed = { ...tiny, hidden: [4], warmup: 0, nStep: 1 }
const planned = { ...tiny, simulations: 2, unrollSteps: 1, nStep: 1 }

it.each([
  ['c51', c51, discrete(2), { ...replayed, maxValue: 49 }, { clippedTargets: 1 }, true],
  ['c51', c51, discrete(2), { ...replayed, maxValue: 50 }, { clippedTargets: 0 }, false],
  ['d4pg', d4pg, box([1], -1, 1), { ...replayed, minValue: 51 }, { clippedTargets: 1 }, true],
  ['muzero', muzero, discrete(2), { ...planned, maxValue: 40, maxReward: 50 }, { clippedRewards: 0 }, true],
  [
    'efficientzero',
    efficientzero,
    discrete(2),
    { ...planned, maxReward: 40 },
    { clippedTargets: 0, clippedRewards: 1 },
    true,
  ],
])(
  '%s warns if and only if its support clips targets (%#)',
  async (_, learner, action, settings, shares, isClipped) => {
    const said = []
    let last
    await train(learner, paying(action), settings, {
      onWarning: (message) => said.push(message),
      onProgress: ({ metrics }) => (last = metrics),
    })
    expect(last).toMatchObject(shares)
    expect(said).toEqual(isClipped ? [expect.stringMatching(/clipped.*maxValue is \d+/)] : [])
  },
)
