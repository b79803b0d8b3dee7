// The update of a pool is a generation. In a matrix game, the exact oracle's best responses show whom each learner met.
import * as tf from '@tensorflow/tfjs'
import { randomOpponent, versus, zeroSumGame } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { describe, expect, it } from 'vitest'
import { expectClose } from '../../support/tensors'
import { argMax, columnMeans, dot, logSoftmax, mean, mlp, oneHot, range, softmax, sum } from './plain'
import { agentOf, arbitrary, DISCRETE, expectDescent, expectMetrics, GAMMA, STEPS } from './support'

const MOVES = 16
const GAME = range(MOVES).map((row) => arbitrary(`row ${row}`, MOVES))
const transposed = (rows) => rows[0].map((_, j) => rows.map((row) => row[j]))
const blend = (shares, rows) => transposed(rows).map((column) => dot(shares, column))
const evenly = (count) => Array(count).fill(1 / count)

/** A member has a strategy for each seat. */
const UNTRAINED = { row: evenly(MOVES), column: evenly(MOVES) }
const tableOf = (pool) => pool.map(({ row }) => pool.map(({ column }) => dot(blend(row, GAME), column)))

/** The best response to mixtures of the pool in the first seat and in the second. */
const bestResponse = (pool, first, second = first) => {
  const [rows, columns] = [
    blend(
      first,
      pool.map(({ row }) => row),
    ),
    blend(
      second,
      pool.map(({ column }) => column),
    ),
  ]
  return {
    row: oneHot(argMax(GAME.map((payoffs) => dot(payoffs, columns))), MOVES),
    column: oneHot(argMax(blend(rows, GAME).map((payoff) => -payoff)), MOVES),
  }
}

/** The population after each generation. */
const generationsOf = async (algorithm, count, settings = {}) => {
  const game = zeroSumGame('Matrix-v0', GAME)
  const env = versus(game, randomOpponent(game))
  const config = rl.checkSettings(algorithm.settings, { oracle: 'exact', ...settings })
  const training = algorithm.training(algorithm.agent(env.spec, config, { env }), env, config)
  const populations = []
  let state = await training.start(1)
  while (populations.length < count) {
    const [next, report] = await training.iterate(state)
    populations.push(await rl.populationOf({ algorithm: algorithm.id, params: (state = next).agent.params }))
    tf.dispose(report)
  }
  tf.dispose(state)
  await training.close()
  return populations
}

it('self-play: answers its latest copy in half of the games, and any earlier one in the rest', async () => {
  const pool = [UNTRAINED]
  for (const { payoffs, mixtures } of await generationsOf(rl.selfPlay, 6)) {
    pool.push(bestResponse(pool, columnMeans([oneHot(pool.length - 1, pool.length), evenly(pool.length)])))
    expectClose(payoffs, tableOf(pool))
    expectClose(
      mixtures,
      range(2).map(() => oneHot(pool.length - 1, pool.length)),
    )
  }
})

it('psro: answers the equilibrium of the game among its members', async () => {
  const pool = [UNTRAINED]
  let played = [[1], [1]]
  for (const { payoffs, mixtures } of await generationsOf(rl.psro, 6)) {
    pool.push(bestResponse(pool, ...played))
    expectClose(payoffs, tableOf(pool))
    played = mixtures
    // No member gains by deviating: the best row and the best column earn the same.
    expectClose(Math.max(...payoffs.map((row) => dot(row, played[1]))), Math.min(...blend(played[0], payoffs)))
  }
})

it('league: has a main agent and two exploiters, who meet those that are hard to beat', async () => {
  const pool = [UNTRAINED]
  for (const { payoffs, mixtures } of await generationsOf(rl.league, 5)) {
    const table = tableOf(pool)
    const margins = table.map((row, i) => row.map((payoff, j) => (payoff - table[j][i]) / 2))
    const widest = Math.max(...margins.flat()) || 1
    /** Prioritised fictitious self-play: `(1 - the chance of winning) ^ 2`. */
    const hardFor = (member) => {
      const weights = margins[member].map((margin) => (1 - (1 + margin / widest) / 2) ** 2)
      return weights.map((weight) => weight / sum(weights))
    }
    const [main, leagueExploiter] = [Math.max(0, pool.length - 3), pool.length - 1]
    const latestMain = oneHot(main, pool.length)
    const opponents = [blend([0.35, 0.65], [latestMain, hardFor(main)]), latestMain, hardFor(leagueExploiter)]
    pool.push(...opponents.map((mixture) => bestResponse(pool, mixture)))
    expectClose(payoffs, tableOf(pool))
    expectClose(mixtures[0], oneHot(pool.length - 3, pool.length))
  }
})

describe('nfsp:', () => {
  const chosen = { 'learned.head.actions.layer1.bias': [0, 0, 4], 'average.tower.mlp.layer1.bias': [1, 1, -1] }
  const agent = (settings) => agentOf(rl.nfsp, DISCRETE, { reservoir: 4, ...settings }, { chosen })
  const q = (params, x) => mlp(params.head.actions, x)

  it('learns a best response by DQN, and its average from the games in which that was followed', () => {
    const { state, learn } = agent({ envs: 2 })
    const [{ average, response }, { target }] = [state.params, state.response.learning]
    const [usual, responding] = STEPS
    const goal = usual.reward + GAMMA * q(target, usual.nextObs)[2]
    const responseLoss = (params) => (goal - q(params, usual.obs)[usual.action]) ** 2 / 2
    const averageLoss = ({ tower }) => -logSoftmax(mlp(tower.mlp, responding.obs))[2]
    const envs = [[{ ...usual, responds: false }], [{ ...responding, responds: true }]]
    const { after, metrics } = learn({ envs, drawing: { loss: responseLoss(response.learned) } })
    expect(after.examples.seen).toBe(1)
    expectMetrics(metrics, { averageLoss: averageLoss(average) })
    expectDescent(averageLoss, average, after.params.average, after.optimizer.mean)
    expectDescent(responseLoss, response.learned, after.params.response.learned, after.response.learning.optimizer.mean)
  })

  it('follows its best response in a quarter of its games, throughout, and is judged by its average', () => {
    const { state, act } = agentOf(
      rl.nfsp,
      DISCRETE,
      { reservoir: 4, epsilon: 0 },
      { chosen: { ...chosen, iteration: 1e6 } },
    )
    const [{ obs }] = STEPS
    const average = softmax(mlp(state.params.average.tower.mlp, obs))
    const sharesOf = ({ action }) => columnMeans(action.map((choice) => oneHot(choice, 3)))
    const [first, second] = act('explore', [{ obs }, { obs }], 8192)
    expect(second.responds).toEqual(first.responds)
    expectClose(mean(first.responds), 0.25, 0.015)
    expectClose(sharesOf(first), blend([0.25, 0.75], [oneHot(2, 3), average]), 0.015)
    expectClose(sharesOf(act('exploit', [{ obs }], 8192)[0]), average, 0.015)
  })
})
