import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { expect, it } from 'vitest'

const kuhn = envs.versus(envs.kuhnPoker, envs.randomOpponent(envs.kuhnPoker))
const small = { envs: 4, rolloutLength: 2, hidden: [4], warmup: 0, updates: 2, batchSize: 4, capacity: 32 }
const counting = rl.variant(rl.dqn, {
  id: 'counting',
  settings: { stride: rl.setting.count(1, 'Added at each update.') },
  learn: (pipeline, { config }) =>
    pipeline.before(
      'targetQValues',
      rl.step({ name: 'count', init: () => tf.scalar(0) }, (_, { own }) => ({ own: own.add(config.stride) })),
    ),
})

it('a pool trains its members by a variant', async () => {
  const settings = { steps: 32, generationSteps: 16, poolSize: 4, oracleSettings: { ...small, stride: 10 } }
  const { state, policy } = await rl.train(rl.withLearner(rl.selfPlay, counting), kuhn, settings)
  // Two generations of two rollouts, with two updates each.
  expect(state.agent.trainees[0].learning.steps.count.arraySync()).toBe(80)
  expect(policy.algorithm).toBe('self-play-counting')
})

it('nfsp learns its best response by a variant, and has variants itself', async () => {
  const frozen = rl.variant(rl.nfsp, { id: 'no-average', learn: (pipeline) => pipeline.remove('replayReservoir') })
  const settings = { ...small, steps: 16, reservoir: 8, stride: 10 }
  const { agent } = (await rl.train(rl.withLearner(frozen, counting), kuhn, settings)).state
  expect(agent.response.learning.steps.count.arraySync()).toBe(40)
  expect(agent).not.toHaveProperty('optimizer')
})

it('withLearner refuses what does not fit', async () => {
  expect(() => rl.withLearner(rl.ppo, rl.dqn)).toThrow('withLearner takes a population algorithm, and ppo is none.')
  await expect(Promise.resolve(rl.train(rl.withLearner(rl.nfsp, rl.ppo), kuhn))).rejects.toThrow(
    'needs an off-policy learner',
  )
})
