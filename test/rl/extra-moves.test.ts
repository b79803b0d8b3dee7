// Games in which a player moves twice in a row, whether or not they say so.
import * as tf from '@tensorflow/tfjs'
import * as E from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import { jit, random } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { match } from '../../src/rl/algorithms/arenas/match'
import { uctOpponent } from '../../src/rl/algorithms/arenas/uct'
import { segmentsAt } from '../../src/rl/algorithms/planning/shared/targets'
import { markedMoves } from '../../src/rl/algorithms/planning/shared/extra-moves'
import { playMatch, sparring } from '../../src/rl/algorithms/population/shared/sparring'

const key = random.key(0)
const ints = (values) => tf.tensor(values, undefined, 'int32')

/**
 * The first player picks a door. Behind door 1 it moves three more times, and wins if each move is 1. Behind door 0 the
 * second player does. Any other move loses at once.
 */
const doors = E.game({
  spec: { id: 'Doors', observation: { time: E.discrete(5), player: E.discrete(2) }, action: E.discrete(2) },
  maxMoves: 4,
  start: (_key, n) => ({ time: tf.zeros([n]), player: tf.zeros([n]), slipped: tf.zeros([n], 'bool') }),
  play: (_key, { time, player }, move) => ({
    time: time.add(1),
    player: tf.where(time.equal(0), move.equal(0).toFloat(), player),
    slipped: time.greater(0).logicalAnd(move.equal(0)),
  }),
  standing: ({ time, player, slipped }) => {
    const over = slipped.logicalOr(time.greaterEqual(4))
    const first = over
      .toFloat()
      .mul(tf.where(slipped, -1, 1))
      .mul(player.mul(-2).add(1))
    return {
      player: player.toInt(),
      legal: tf.ones([time.size, 2], 'bool'),
      over,
      payoffs: tf.stack([first, first.neg()], 1),
    }
  },
  observe: ({ time, player }) => ({ time: time.minimum(4).toInt(), player: player.toInt() }),
  restore: ({ time, player }) => ({
    time: time.toFloat(),
    player: player.toFloat(),
    slipped: tf.zeros(time.shape, 'bool'),
  }),
})
const ones = (_key, { time }) => tf.ones(time.shape, 'int32')

describe.each([undefined, 2, 4])('with a maxStreak of %s', (maxStreak) => {
  const game = { ...doors, maxStreak }

  it("an arena plays all of its opponent's turn, eagerly and compiled", () => {
    const arena = E.versus(game, ones, { side: 0 })
    const play = (own) => arena.step(own, arena.reset(own, 2).state, ints([0, 1]))
    for (const { obs, reward } of [play(key), jit(play)(key)])
      expect([obs.time.arraySync(), reward.arraySync()]).toEqual([[4, 1], [-1, 0]]) // prettier-ignore
  })

  it("a population's rival does", () => {
    const rival = { act: (_key, _params, obs) => ({ action: ones(_key, obs) }) }
    const { state } = sparring(game, rival, {}).reset(key, 16)
    expect(state.inner.time.arraySync()).toEqual(state.seat.arraySync().map((seat) => (seat === 0 ? 4 : 0)))
    expect(playMatch(game, rival, { key, one: {}, other: {}, games: 2 }).arraySync()).toEqual([1, 1])
  })
})

it('UCT takes the door that keeps the move', () => {
  // Random play favours the other door, so it takes many rollouts.
  expect(uctOpponent(doors, 1000)(key, doors.start(key, 4)).arraySync()).toEqual([1, 1, 1, 1])
})

it('a value target changes its sign only with the mover', () => {
  // Players 0, 1, 1, 0 and 0 move, and the last move earns 1.
  const column = (values, dtype: tf.DataType = 'float32') => tf.tensor(values, [5, 1], dtype)
  const [none, flags] = [column([0, 0, 0, 0, 0]), column([0, 0, 0, 0, 0], 'bool')]
  const info = { player: column([0, 1, 1, 0, 0], 'int32'), nextPlayer: column([1, 1, 0, 0, 0], 'int32') }
  const ending = { reward: column([0, 0, 0, 0, 1]), terminated: column([0, 0, 0, 0, 1], 'bool'), truncated: flags }
  const steps = {
    obs: none,
    nextObs: none,
    policy: none,
    value: none,
    action: column([1, 0, 1, 1, 0], 'int32'),
    ...ending,
  }
  const example = Object.fromEntries(Object.entries(steps).map(([name, x]) => [name, tf.zeros([], x.dtype)]))
  const buffer = rl.replayBuffer(example, { capacity: 8 })
  const state = buffer.add(buffer.init(), { ...steps, action: markedMoves({ ...steps, info }, 2) })
  const options = { unrollSteps: 0, discount: -0.5, markedMoves: 2, searchValueWeight: 0, actions: E.discrete(2) }
  const at = (nStep) =>
    segmentsAt(key, buffer, state, ints([0, 1, 2, 3, 4]), {
      ...options,
      nStep,
      valueOf: (obs: tf.Tensor) => obs.add(8),
    })
  expect(at(5).value.arraySync()).toEqual([[1 / 16, -1 / 8, -1 / 4, 1 / 2, 1]])
  expect(at(2).value.arraySync()).toEqual([[-2, -2, -2, 1 / 2, 1]])
  expect((at(1).action as tf.Tensor).arraySync()).toEqual([[1, 0, 1, 1, 0]])
})

it.each([undefined, 4])(
  'AlphaZero learns the true values with a maxStreak of %s, and plays its whole turn',
  async (maxStreak) => {
    const game = { ...doors, maxStreak }
    const arena = E.versus(game, ones, { side: 0 })
    // With two simulations the search never sees the end, so the first move rests on the learned values.
    const settings = {
      steps: 4000,
      envs: 16,
      width: 16,
      batchSize: 64,
      simulations: 4,
      playSimulations: 2,
      searchValueWeight: 0,
    }
    const { policy } = await rl.train(rl.alphazero, arena, settings)
    const agent = rl.alphazero.agent(arena.spec, { ...policy.config, simulations: 1 }, { env: arena })
    const obs = { time: ints([0, 1, 2, 1, 2]), player: ints([0, 0, 0, 1, 1]), actionMask: tf.ones([5, 2], 'bool') }
    const { value } = jit(agent.explore)(key, policy.params, obs, agent.memory!.start(5)) as { value: tf.Tensor }
    expect(Math.min(...value.dataSync())).toBeGreaterThan(0.3)
    const played = match(game, policy as never, { side: 1, seed: 0 })
    const moves = []
    while (played.turn() === 'agent') moves.push(await played.answer())
    expect([moves, played.payoff()]).toEqual([[1, 1, 1, 1], -1])
  },
)

it('MuZero asks for maxStreak, and then learns against the opponent', async () => {
  const brief = { steps: 16, envs: 2, rolloutLength: 8, width: 4, simulations: 2, batchSize: 4, updates: 1 }
  await expect(Promise.resolve(rl.train(rl.muzero, E.versus(doors, ones), brief))).rejects.toThrow(
    /twice in a row.*maxStreak/,
  )
  const { policy } = await rl.train(rl.muzero, E.versus({ ...doors, maxStreak: 4 }, ones), brief)
  expect((policy.params as { discount: tf.Tensor }).discount.arraySync()).toBeGreaterThan(0)
})
