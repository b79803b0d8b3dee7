// Agents that are built around another, and policies that are rebuilt.
import * as tf from '@tensorflow/tfjs'
import { cartPole, perfectTicTacToe, sampleSpace, ticTacToe, versus } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { jit, random } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { builtInEnvironments } from '../../src/rl/api/environments'
import { policies } from '../../src/rl/run/policy'

const key = random.key(0)
const arena = versus(ticTacToe, perfectTicTacToe)

const agentOf = (algorithm, env, settings) =>
  algorithm.agent(env.spec, rl.checkSettings(algorithm.settings, settings), { env })

const firstDecision = (agent, { spec }, n) =>
  jit((own) =>
    agent.explore(own, agent.init(own).params, sampleSpace(own, spec.observation, n), agent.memory?.start(n)),
  )(key)

it('lets r2d2 remember the random action of a warm-up, and not the one that it replaced', () => {
  const { action, memory } = firstDecision(agentOf(rl.r2d2, cartPole, { hidden: [4], coreSize: 4 }), cartPole, 64)
  expect(memory.action.arraySync()).toEqual(action.arraySync())
})

it('gives separate learners random actions of their own to hold', () => {
  const env = builtInEnvironments.find(({ spec }) => spec.id === 'Navigation-v0')
  const learnerSettings = { holdRandom: true, warmup: 0, hidden: [] }
  const team = agentOf(rl.independent, env, { learner: 'dqn', policies: 'separate', learnerSettings })
  const [one, other] = Object.values<tf.Tensor>(firstDecision(team, env, 64).action)
  expect(one.arraySync()).not.toEqual(other.arraySync())
})

it('lets an oracle that plans discount its own steps as one player', () => {
  const { oracle } = agentOf(rl.psro, arena, { oracle: 'muzero', oracleSettings: { gamma: 0.5 } })
  expect(jit((own) => oracle.init(own).params.discount)(key).arraySync()).toBe(0.5)
})

it('refuses actors for an oracle, which would have no effect', () => {
  const settings = { oracle: 'impala', oracleSettings: { actors: 2 } }
  expect(() => agentOf(rl.psro, arena, settings)).toThrow(/In oracleSettings, for impala: .*actors must be 0/)
})

it('changes the settings of a policy that needs its game, but none that its parameters depend on', () => {
  const config = rl.checkSettings(rl.alphazero.settings, { width: 4 })
  const agent = agentOf(rl.alphazero, arena, config)
  const params = jit((own) => agent.init(own).params)(key)
  const policy = policies(rl.alphazero, agent, { config, spec: arena.spec })(params)

  const hasty = rl.withSettings(rl.alphazero, policy, { playSimulations: 2 })
  expect(hasty.config).toEqual({ ...config, playSimulations: 2 })
  expect(hasty.params).toBe(params)
  expect(() => rl.withSettings(rl.alphazero, policy, { width: 8 })).toThrow(/Cannot change width: it does not fit/)
})
