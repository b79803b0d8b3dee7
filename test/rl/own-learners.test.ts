import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import { expect, it } from 'vitest'

const kuhn = envs.versus(envs.kuhnPoker, envs.randomOpponent(envs.kuhnPoker))
const small = { envs: 4, rolloutLength: 2, hidden: [4], warmup: 0, updates: 2, batchSize: 4, capacity: 32 }
const changes = {
  id: 'counting',
  settings: { stride: rl.setting.count(1, 'Added at each update.') },
  learn: (pipeline, { config }) =>
    pipeline.before(
      'targetQValues',
      rl.step({ name: 'count', init: () => tf.scalar(0) }, (_, { own }) => ({ own: own.add(config.stride) })),
    ),
}
const counting = rl.variant(rl.dqn, changes)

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

it('a variant of a pool, and one of that, changes the oracle that the settings name', async () => {
  const linear = rl.variant(rl.variant(rl.selfPlay, changes), { id: 'linear', networks: { q: nn.dense } })
  const settings = { steps: 32, generationSteps: 16, poolSize: 4, oracle: 'qrdqn', oracleSettings: small, stride: 10 }
  const { state, policy } = await rl.train(linear, kuhn, settings)
  expect(state.agent.trainees[0].learning.steps.count.arraySync()).toBe(80)
  // Four members, each with 16 quantiles of 3 moves.
  expect(policy.params.members.learned.head.actions.bias.shape).toEqual([4, 48])
  await expect(Promise.resolve(rl.train(rl.variant(rl.psro, changes), kuhn))).rejects.toThrow(
    'the exact oracle is none',
  )
})

it("a variant of independent changes every policy's learner", async () => {
  const settings = { steps: 16, policies: 'separate', learner: 'dqn', learnerSettings: small, stride: 10 }
  const { agent } = (await rl.train(rl.variant(rl.independent, changes), envs.twoStepGame, settings)).state
  expect(Object.values(agent.learning).map(({ learning }) => learning.steps.count.arraySync())).toEqual([40, 40])
})
