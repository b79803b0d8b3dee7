import * as tf from '@tensorflow/tfjs'
import { bitFlipping, deepSea } from 'tensorgrove/envs'
import { dqn, evaluate, ppo, train } from 'tensorgrove/rl'
import { describe, expect, it } from 'vitest'

const returnOf = async (algorithm, env, settings) => {
  const { policy, state } = await train(algorithm, env, settings)
  const { meanReturn } = await evaluate(policy, env, { episodes: 100 })
  tf.dispose(state)
  return meanReturn
}

describe.each([1, 2, 3])('with seed %i', (seed) => {
  it.each([dqn, ppo])('$id with RND solves deep sea', async (algorithm) => {
    expect(await returnOf(algorithm, deepSea, { seed })).toBeCloseTo(0.99, 5)
  })

  it('dqn with hindsight replay solves bit flipping', async () => {
    expect(await returnOf(dqn, bitFlipping, { seed })).toBeGreaterThanOrEqual(0.9)
  })
})

it('dqn without hindsight replay fails at bit flipping', async () => {
  expect(await returnOf(dqn, bitFlipping, { hindsight: 0 })).toBeLessThan(0.05)
})
