import * as tf from '@tensorflow/tfjs'
import { cartPole, kuhnPoker, leducPoker, randomOpponent, ticTacToe, versus, zeroSumGame } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { league, prioritized } from '../../src/rl/algorithms/population/league'
import { treeOf } from '../../src/rl/algorithms/population/shared/game-tree'
import { actingPlanner } from '../../src/rl/algorithms/population/shared/planners'
import { scoresOf } from '../../src/rl/algorithms/population/shared/plans'
import { mixtureOf } from '../../src/rl/algorithms/population/shared/pool'
import { emptyReservoir, offer } from '../../src/rl/algorithms/population/shared/reservoir'
import { playMatch } from '../../src/rl/algorithms/population/shared/sparring'
import { extended, nameOf, survivors } from '../../src/rl/algorithms/population/shared/table'
import { expectClose } from '../support/tensors'

const [FOLD, CALL, RAISE] = [0, 1, 2]
const key = TT.random.key(0)
const arena = (game) => versus(game, randomOpponent(game))
const kuhn = arena(kuhnPoker)
const uniform = ({ actionMask }) => actionMask.toFloat()

/** A strategy for Kuhn poker from `rule(card, history)`, such as `(2, 'cr')` for a king after a check and a bet. */
const byRule = (rule) => (obs) => {
  const histories = obs.bets.arraySync().map((bets) => bets.map((bet) => ['', 'c', 'r'][bet]).join(''))
  return tf.tensor(obs.card.arraySync().map((card, row) => rule(card, histories[row])))
}
const bets = (chance) => [0, 1 - chance, chance]
const calls = (chance) => [1 - chance, chance, 0]

describe('poker', () => {
  it('gives the uniform policy its published NashConv', async () => {
    const { nashConv, bestPayoffs, gameValue } = await rl.exploitability(kuhnPoker, uniform)
    expectClose([nashConv, ...bestPayoffs, gameValue], [11 / 12, 1 / 2, 5 / 12, 1 / 8], 1e-12)
    expect((await rl.exploitability(leducPoker, uniform)).nashConv).toBeCloseTo(4.747222, 6)
  })

  it.each([0, 0.2, 1 / 3])("finds no fault with Kuhn's equilibrium of alpha %f", async (alpha) => {
    const table = {
      '': [alpha, 0, 3 * alpha].map(bets),
      c: [1 / 3, 0, 1].map(bets),
      r: [0, 1 / 3, 1].map(calls),
      cr: [0, alpha + 1 / 3, 1].map(calls),
    }
    const { nashConv, gameValue } = await rl.exploitability(
      kuhnPoker,
      byRule((card, history) => table[history][card]),
    )
    expectClose([nashConv, gameValue], [0, -1 / 18], 1e-7)
  })

  it.each([
    ['a pair beats a king', [0, 2, 0], [CALL, RAISE, CALL, RAISE, RAISE, CALL], 11],
    ['the largest pot', [1, 2, 0], [RAISE, RAISE, CALL, CALL, RAISE, RAISE, CALL], -13],
    ['equal cards split', [1, 1, 2], [RAISE, CALL, CALL, CALL], 0],
    ['a fold loses what was put in', [2, 0, 2], [RAISE, RAISE, FOLD], -3],
  ])('pays in Leduc: %s', (_name, cards, moves, payoff) => {
    let state = { ...leducPoker.start(key, 1), cards: tf.tensor([cards]) }
    for (const move of moves) {
      expect(TT.toArrays(leducPoker.standing(state))).toMatchObject({ over: [false], payoffs: [[0, 0]] })
      state = leducPoker.play(key, state, tf.tensor1d([move], 'int32'))
    }
    expect(TT.toArrays(leducPoker.standing(state))).toMatchObject({ over: [true], payoffs: [[payoff, 0 - payoff]] })
  })
})

describe('exploitability', () => {
  const bold = byRule((_card, history) => (history.endsWith('r') ? calls(1) : bets(1)))
  const timid = byRule((_card, history) => (history.endsWith('r') ? calls(0) : bets(0)))
  // Only the timid one ever checks first, so whoever has checked folds.
  const halfAndHalf = byRule((_card, history) => ({ cr: calls(0), r: calls(0.5) })[history] ?? bets(0.5))

  it('weighs the parts of a mixture by how far they get', async () => {
    const parts = [bold, timid].map((strategy) => ({ weight: 3, strategy }))
    const { bestResponse: _, ...expected } = await rl.exploitability(kuhnPoker, halfAndHalf)
    expect(await rl.exploitability(kuhnPoker, parts)).toMatchObject(expected)
  })

  it('gives a best response that can be played', async () => {
    const game = zeroSumGame('Lopsided', [
      [3, -1, 0],
      [0, 1, 2],
    ])
    const { bestResponse, bestPayoffs } = await rl.exploitability(game, uniform)
    expectClose(bestPayoffs, [1, 0])
    const obs = {
      seat: tf.tensor1d([1, 0], 'int32'),
      actionMask: tf
        .tensor([
          [1, 1, 1],
          [1, 1, 0],
        ])
        .toBool(),
    }
    expectClose(bestResponse(obs), [
      [0, 1, 0],
      [0, 1, 0],
    ])
  })

  // A member's parameter is its move: `[if it may raise, if it may not]`.
  const member = {
    act: (_key, moves, obs) => ({ action: TT.gather(moves, tf.unstack(obs.actionMask, 1)[FOLD].toInt()) }),
  }
  const members = tf.tensor(
    [
      [RAISE, CALL],
      [CALL, FOLD],
    ],
    undefined,
    'int32',
  )
  const mixture = mixtureOf(kuhn.spec, member)
  const drawing = (first, second) => ({ members, mixtures: tf.tensor([first, second]) })

  it('keeps to the member that a mixture has drawn', async () => {
    const tree = treeOf(kuhnPoker)
    const plan = await actingPlanner(mixture)(tree, drawing([0.5, 0.5], [0.5, 0.5]))
    const lateCalls = tree.views.flatMap(({ parent }, view) =>
      tree.roots.includes(parent) ? [] : plan[view * 3 + CALL],
    )
    expect(lateCalls).toEqual([0, 0, 0])
    expect(scoresOf(tree, plan).nashConv).toBeCloseTo((await rl.exploitability(kuhnPoker, halfAndHalf)).nashConv, 1)
  })

  it('samples both seatings of a match, with a mixture for each seat', () => {
    // Bold against timid wins the ante in either seat, and equals come out even.
    const match = { key, one: drawing([0.75, 0.25], [1, 0]), other: drawing([0, 1], [0, 1]), games: 4000 }
    expectClose(TT.jit((given) => playMatch(kuhnPoker, mixture, given))(match), [0.75, -1], 0.04)
  })

  it.each([
    [ticTacToe, uniform, 'TicTacToe-v0 does not'],
    [kuhnPoker, ({ card }) => card, 'here [12,3], but this gave int32[12]'],
    [kuhnPoker, (obs) => uniform(obs).neg(), 'must be finite, and 0 or more'],
    [kuhnPoker, [], 'not all 0'],
    [{ ...kuhnPoker, observe: (_state, seat) => ({ seat: tf.zerosLike(seat) }) }, uniform, 'all it has seen and done'],
    [{ ...kuhnPoker, maxMoves: 2 }, uniform, 'past its maxMoves of 2'],
    [
      { ...kuhnPoker, standing: (state) => ({ ...kuhnPoker.standing(state), payoffs: state.stakes }) },
      uniform,
      'do not sum to 0',
    ],
  ])('refuses what it cannot solve: %#', (game, strategy, message) =>
    expect(Promise.resolve(rl.exploitability(game, strategy))).rejects.toThrow(message),
  )
})

describe('meta-solvers', () => {
  // For [[a, b], [c, d]] with no saddle point, the first row has (d - c) / (a - b - c + d), the first column (d - b) / that.
  const skewed = [
    [3, -1],
    [-2, 1],
    [-3, -4],
  ]
  const solution = [3 / 7, 4 / 7, 0, 2 / 7, 5 / 7]

  it('solve a game with a closed form', () => {
    expectClose(rl.metaSolvers.nash(skewed).flat(), solution, 1e-8)
    expectClose(rl.metaSolvers.fictitiousPlay(skewed).flat(), solution, 0.01)
    expect(rl.metaSolvers.nash([[5]])).toEqual([[1], [1]])
  })

  it('rank two strategies by exp((individuals - 1) * alpha * advantage), and a cycle evenly', () => {
    const odds = Math.exp(9 * 0.1 * 2)
    const ranks = rl.metaSolvers.alphaRank(
      [
        [7, 3],
        [1, 0],
      ],
      { alpha: 0.1, individuals: 10 },
    )
    expectClose(ranks, [odds / (1 + odds), 1 / (1 + odds)], 1e-12)
    // Rock, paper and scissors, however unequal their stakes, and a strategy that loses to all.
    const cycle = [
      [0, -1, 5, 1],
      [1, 0, -2, 1],
      [-5, 2, 0, 1],
      [-1, -1, -1, 0],
    ]
    expectClose(rl.metaSolvers.alphaRank(cycle, { alpha: 1e6 }), [1 / 3, 1 / 3, 1 / 3, 0], 1e-12)
  })

  it('refuse a table that is none', () => {
    expect(() => rl.metaSolvers.nash([])).toThrow('at least one of each')
    expect(() => rl.metaSolvers.nash([[1, 2], [3]])).toThrow('row 1 has 1 payoffs, not 2')
    expect(() => rl.metaSolvers.fictitiousPlay([[1, NaN]])).toThrow('row 0, column 1 is NaN')
    expect(() => rl.metaSolvers.alphaRank([[1, 2]])).toThrow('square')
  })
})

describe('a pool', () => {
  const origin = (role, generation) => ({ role, copy: 0, generation })
  const origins = [
    origin('initial', 0),
    ...[1, 2].flatMap((n) => ['main', 'main exploiter'].map((role) => origin(role, n))),
  ]
  const strengths = [0, 1, 2, 3, 4]
  const payoffs = strengths.map((own) => strengths.map((other) => own - other))
  const table = {
    origins,
    payoffs,
    mixtures: [
      [0, 1, 0, 0, 0],
      [0, 1, 0, 0, 0],
    ],
  }

  it('measures only the new pairs', async () => {
    const asked = []
    const grown = await extended(
      [
        [7, 8],
        [9, 6],
      ],
      3,
      async (i, j) => (asked.push([i, j]), [10 * i + j, 10 * j + i]),
    )
    expect(grown).toEqual([
      [7, 8, 2],
      [9, 6, 12],
      [20, 21, 22],
    ])
    expect(asked).toHaveLength(3)
  })

  it("keeps each learner's latest, then those that are played, then the newest", () => {
    expect([2, 3, 4].map((room) => survivors(table, room))).toEqual([
      [3, 4],
      [1, 3, 4],
      [1, 2, 3, 4],
    ])
  })

  it('prefers the opponents that are hard to beat', () => {
    // The strongest wins with chances of 8/8 down to 4/8.
    expectClose(
      prioritized(payoffs, 4, 2),
      [0, 1, 4, 9, 16].map((weight) => weight / 30),
    )
  })

  it('gives each role of a league its opponents', async () => {
    const config = { ...league.codec.decode({}).right, hardness: 1, latestShare: 0.5 }
    const agent = league.agent(kuhn.spec, config)
    const { opponents } = await agent.scheme.generation[0](table, { agent })
    const [main, mainExploiter, leagueExploiter] = opponents.map(([first]) => first)
    expectClose(
      main,
      [1, 2, 3, 4 + 15, 5].map((weight) => weight / 30),
    )
    expectClose(mainExploiter, [0, 0, 0, 1, 0])
    expectClose(
      leagueExploiter,
      [4, 5, 6, 7, 8].map((weight) => weight / 30),
    )
    expect(origins.map(nameOf).slice(0, 3)).toEqual(['initial', 'main 1', 'main exploiter 1'])
  })
})

it('keeps an even sample of the wanted items in a reservoir', () => {
  const fill = TT.jit(() => {
    const items = tf.range(0, 40_000).reshape([100, 400])
    const step = (reservoir, batch) => [offer(batch.key, reservoir, batch.items, batch.items.mod(2).equal(1)), null]
    return TT.scan(step, emptyReservoir(tf.scalar(0), 2000), { key: TT.random.keys(key, 100), items })[0]
  })
  const kept = fill().items.arraySync().slice(0, -1)
  expect(new Set(kept.filter((item) => item % 2 === 1)).size).toBe(2000)
  const quarters = [0, 1, 2, 3].map((quarter) => kept.filter((item) => Math.floor(item / 10_000) === quarter).length)
  for (const count of quarters) expect(Math.abs(count - 500)).toBeLessThan(70)
})

describe('training', () => {
  it('solves Kuhn poker with the exact oracle, in a pool that overflows, and saves the solution', async () => {
    const before = tf.memory().numTensors
    const { policy, state } = await rl.train(rl.psro, kuhn, { poolSize: 10 })
    const loaded = await rl.loadPolicy(await rl.policyToBytes(policy))
    const { nashConv, gameValue } = await rl.exploitability(kuhnPoker, loaded)
    expectClose([nashConv, gameValue], [0, -1 / 18], 1e-6)
    const { names } = await rl.populationOf(loaded)
    expect([names.length, names.at(-1)]).toEqual([10, 'response 20'])
    const kingFacingABet = { seat: 1, card: 2, board: 0, bets: [2, 0, 0], actionMask: [true, true, false] }
    expect(await loaded.act(kingFacingABet)).toBe(CALL)
    tf.dispose([state, loaded.params])
    expect(tf.memory().numTensors).toBe(before)
  })

  it('finds a mixed equilibrium with DQN and sampled payoffs, in a game without a tree', async () => {
    const rules = zeroSumGame('Skewed', [
      [3, -1, 4],
      [-2, 1, 4],
      [-3, -4, 0],
    ])
    const settings = {
      steps: 4 * 4096,
      generationSteps: 4096,
      noise: 0,
      games: 2,
      oracleSettings: { hidden: [], learningRate: 0.1 },
    }
    const { policy } = await rl.train(rl.psro, arena({ ...rules, deals: undefined }), settings)
    const { nashConv, gameValue } = await rl.exploitability(rules, policy)
    expectClose([nashConv, gameValue], [0, 1 / 7], 1e-6)
  })

  it('nears the equilibrium of Kuhn poker by NFSP', async () => {
    const { policy } = await rl.train(rl.nfsp, kuhn, { steps: 200_000, seed: 100 })
    expect((await rl.exploitability(kuhnPoker, policy)).nashConv).toBeLessThan(0.2)
  })

  it.each([
    [rl.psro, cartPole, {}, 'needs a game for two players'],
    [rl.nfsp, { ...kuhn, game: undefined }, {}, 'needs a game for two players'],
    [rl.selfPlay, arena(ticTacToe), { oracle: 'exact' }, 'needs a small game'],
    [rl.psro, kuhn, { oracle: 'sac' }, 'The oracle sac needs continuous actions'],
    [
      rl.psro,
      kuhn,
      { oracle: 'ppo', oracleSettings: { epoch: 1 } },
      'In oracleSettings, for ppo: Unknown setting "epoch"',
    ],
    [rl.psro, kuhn, { oracleSettings: { steps: 1 } }, 'without seed and steps'],
    [rl.league, kuhn, { poolSize: 5 }, 'at least 6'],
  ])('refuses what cannot work: %#', (algorithm, env, settings, message) =>
    expect(Promise.resolve(rl.train(algorithm, env, settings))).rejects.toThrow(message),
  )
})
