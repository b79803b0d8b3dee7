import { Readable, Writable } from 'node:stream'
import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import * as E from 'tensorgrove/envs'
import { save } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { runCommand } from '../../src/cli/program'
import { viewOf } from '../../src/envs/games/views'
import { assessGames } from '../../src/rl/algorithms/arenas/assess'
import { withSymmetries } from '../../src/rl/algorithms/arenas/symmetries'
import { plainGame } from '../envs/plain-games'
import { expectClose } from '../support/tensors'

const key = TT.random.key(5)
const plain = plainGame(3, 3, 3)
const arena = E.versus(E.ticTacToe, E.perfectTicTacToe)
const stateOf = (boards) => ({ stones: tf.tensor2d(boards) })

it('UCT wins at once, or stops a win, on either side', () => {
  const { after } = plainGame(6, 7, 4, true)
  const openings = ['101012', '1010122', '50505', '156565'].map((moves) => after([...moves].map(Number)))
  expect(rl.uctOpponent(E.connectFour, 600)(key, stateOf(openings)).arraySync()).toEqual([1, 1, 5, 5])
  expect(() => rl.uctOpponent(E.connectFour, 0)).toThrow(/rollouts is a positive integer/)
})

it('counts wins, draws and losses in games only', () => {
  expect(assessGames({ env: arena, returns: [2, 1, 0, -1] })).toEqual({ wins: 0.5, draws: 0.25, losses: 0.25 })
  expect(assessGames({ env: E.game2048, returns: [4] })).toEqual({})
})

it('turns the boards, masks, actions and policies of a segment together', () => {
  const rows = (moves) => viewOf(E.ticTacToe, stateOf(new Array(64).fill(plain.after(moves))))
  const action = tf.tensor([[5], [6]], [2, 1], 'int32').tile([1, 64])
  const [first, second, third] = [[1], [1, 5], [1, 5, 6]].map(rows)
  const segments = {
    obs: TT.stack([first, second]),
    nextObs: TT.stack([second, third]),
    action,
    policy: tf.oneHot(action, 9).toFloat(),
  }
  const shown = TT.jit(withSymmetries(E.ticTacToe))(key, segments)
  const flat = TT.reshape(shown, [-1], 2)
  expect(TT.toArrays(E.bothSides(E.ticTacToe).step(key, E.ticTacToe.restore!(flat.obs), flat.action).obs)).toEqual(
    TT.toArrays(flat.nextObs),
  )
  expectClose(shown.nextObs.board.slice(0, 1), shown.obs.board.slice(1, 1), 0)
  expectClose(shown.policy.argMax(2), shown.action, 0)
  expect(new Set(shown.action.transpose().arraySync().map(String)).size).toBe(8)
})

describe('alphazero', () => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-'))
  const file = join(folder, 'policy.safetensors')
  let policy
  beforeAll(async () => {
    const settings = { steps: 16, envs: 4, rolloutLength: 4, updates: 1, batchSize: 8, width: 8, symmetries: false }
    policy = (await rl.train(rl.alphazero, arena, settings)).policy
    await save(policy, file)
  })
  afterAll(() => rmSync(folder, { recursive: true }))

  /** Take one or two of seven sticks; the last one wins. Whoever faces a multiple of three loses. */
  const nim = E.game({
    spec: { id: 'Nim', observation: { left: E.discrete(8), player: E.discrete(2) }, action: E.discrete(2) },
    maxMoves: 7,
    start: (_key, n) => ({ left: tf.fill([n], 7, 'int32'), player: tf.zeros([n], 'int32') }),
    play: (_key, { left, player }, move) => ({
      left: left.sub(move).sub(1).relu().toInt(),
      player: player.equal(0).toInt(),
    }),
    standing: ({ left, player }) => {
      const payoff = left.equal(0).toFloat().mul(player.mul(2).sub(1))
      return {
        player,
        legal: left.expandDims(1).greater([0, 1]),
        over: left.equal(0),
        payoffs: tf.stack([payoff, payoff.neg()], 1),
      }
    },
    observe: ({ left }, player) => ({ left, player }),
    restore: ({ left, player }) => ({ left, player }),
  })

  it('learns the moves and the discounted values of Nim', async () => {
    const env = E.versus(nim, E.randomOpponent(nim))
    const sizes = { steps: 8000, envs: 16, capacity: 1000, batchSize: 64, updates: 6, width: 16, simulations: 8 }
    const settings = { ...sizes, gamma: 0.8, nStep: 2, searchValueWeight: 0, temperature: 0.3, finalTemperature: 0 }
    const { params, config } = (await rl.train(rl.alphazero, env, { ...settings, seed: 100 })).policy
    // One simulation tries only the move that the network likes best, so this tests the network and not the search.
    const agent = rl.alphazero.agent(env.spec, { ...config, simulations: 1, noise: 0, reuse: false }, { env })
    const decide = TT.jit((state) => agent.explore(key, params, viewOf(nim, state), undefined))
    const [left, player] = [
      [7, 6, 5, 4, 3, 2, 1],
      [0, 1, 0, 0, 1, 0, 0],
    ].map((row) => tf.tensor1d(row, 'int32'))
    const { action, value } = TT.toArrays(decide({ left, player }))
    expectClose(value, [0.8 ** 4, -(0.8 ** 3), 0.8 ** 2, 0.8 ** 2, -0.8, 1, 1], 0.05)
    expect([0, 2, 3, 5].map((i) => action[i])).toEqual([0, 1, 0, 1])
  })

  it('keeps the subtree of the move that it made', () => {
    const agent = rl.alphazero.agent(arena.spec, policy.config, { env: arena })
    const state = stateOf([plain.after([4, 0, 8, 2, 1])])
    const decide = TT.jit((now) => agent.explore(key, policy.params, viewOf(E.ticTacToe, now), agent.memory!.start(1)))
    const { action, policy: weights, memory } = TT.toArrays(decide(state))
    expectClose(memory.embedding.stones[0][0], plain.after([4, 0, 8, 2, 1, action[0]]), 0)
    expectClose(tf.sum(memory.visits[0][0]), [weights[0][action[0]] * policy.config.simulations - 1])
  })

  it('refuses an environment that does not give its rules', async () => {
    await expect(Promise.resolve(rl.train(rl.alphazero, E.game2048))).rejects.toThrow(/2048-v0 does not offer.*muzero/)
    await expect(Promise.resolve(rl.train(rl.alphazero, E.cartPole))).rejects.toThrow(/needs the rules of a game/)
  })

  const play = async (args: string[], input: string) => {
    const text = { stdout: '', stderr: '' }
    const sink = (name) => new Writable({ write: (chunk, _encoding, done) => done(void (text[name] += chunk)) })
    const streams = { stdin: Readable.from([input]), stdout: sink('stdout'), stderr: sink('stderr') }
    return { code: await runCommand(['play', ...args], streams), ...text }
  }

  it('beats a person who takes the first free cell, and is patient with bad moves', async () => {
    const names = E.ticTacToe.moveNames!
    const { code, stdout, stderr } = await play(
      [file, '--side', 'second', '--json'],
      ['', 'z9', ' A1 ', ...names].join('\r\n'),
    )
    const { result, payoff, moves } = JSON.parse(stdout)
    expect([code, result, payoff]).toEqual([0, 'loss', -1])
    expect(plain.winner(plain.after(moves.map((name) => names.indexOf(name))))).toBe(1)
    expect(stderr).toMatch(/Your move: Type one of [\w ]+, or quit/)
    expect(stderr).toContain('You cannot play a1 now.')
  })

  it.each(['', 'quit\nb2\n'])('lets a person leave, with the input %j', async (input) => {
    const { code, stdout } = await play([file], input)
    expect(code).toBe(0)
    expect(stdout).toMatch(/1 \. \. \.\n[^]*You left before the end\.\n$/)
    expect(stdout).not.toContain('The agent plays')
  })

  it('refuses to play what is no game, or another game', async () => {
    const cartPole = fileURLToPath(new URL('../fixtures/run-format-1', import.meta.url))
    expect(await play([cartPole], '')).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(/not a game for two.*TicTacToe-v0/),
    })
    expect(await play([file, '--env', 'ConnectFour-v0'], '')).toMatchObject({ code: 2 })
  })
})
