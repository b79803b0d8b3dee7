// Time limits, against the real Gymnasium.
import { openEnvironment } from 'tensorgrove/node'
import { collect } from 'tensorgrove/rl'
import * as tf from '@tensorflow/tfjs'
import { expect, test } from 'vitest'
import { python } from './support/python'

test.each([
  // Walking up from the start shows four cells, and then the last of them again and again.
  [undefined, 1004, [expect.stringContaining('has no time limit')]],
  [30, 30, []],
])('CliffWalking, which has no time limit, ends with maxEpisodeSteps %s', async (maxEpisodeSteps, length, warnings) => {
  const { env } = await openEnvironment('gymnasium:CliffWalking-v1', { python, maxEpisodeSteps })
  const said: string[] = []
  const up = (_key, obs) => tf.zeros([obs.shape[0]], 'int32')
  const { transitions } = await collect(up, env, { episodes: 1, onWarning: (message) => said.push(message) })
  expect([transitions.reward.size, transitions.truncated.dataSync().at(-1), said]).toEqual([length, 1, warnings])
})
