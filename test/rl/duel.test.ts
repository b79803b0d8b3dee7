import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'

// The row player wins by action 1, and the column player by action 0, so a learner must tell its seats apart.
const row = [
  [-1, 0],
  [0, 1],
]
const contest = envs.matrixGame('Contest-v0', row, [
  [1, 0],
  [0, -1],
])

describe('againstRandom', () => {
  it('pays one agent, drawn evenly, against random play', () => {
    const [env, n, key] = [envs.againstRandom(contest), 4000, TT.random.key(0)]
    const { state } = env.reset(key, n)
    const { reward } = env.step(TT.random.key(1), state, { row: tf.ones([n], 'int32'), column: tf.ones([n], 'int32') })
    // Agents are sorted, so seat 0 is the column player's. Action 1 gets it -1 or 0, and the row player 0 or 1.
    const meanIn = (seat) => reward.mul(state.scoredSeat.equal(seat).toFloat()).sum().arraySync() as number
    expect(meanIn(0) / n).toBeCloseTo(-0.25, 1)
    expect(meanIn(1) / n).toBeCloseTo(0.25, 1)
    expect(() => envs.againstRandom(envs.cartPole)).toThrow('CartPole-v1 is no multi-agent environment')
  })
})

describe('self-play in a multi-agent environment', () => {
  const oracleSettings = { envs: 32, rolloutLength: 2, hidden: [8], learningRate: 0.03 }
  const settings = { oracle: 'ppo', oracleSettings, steps: 1280, generationSteps: 256, poolSize: 4 }

  it('learns each seat, keeps a ring of copies, and is scored against random play', async () => {
    const { policy } = await rl.train(rl.selfPlay, contest, settings)
    const { latest, copies, made } = policy.params as Record<string, tf.Tensor>
    expect([
      made.arraySync(),
      TT.equals(TT.unstack(copies)[1], latest),
      TT.equals(TT.unstack(copies)[0], latest),
    ]).toEqual([6, true, false])
    const { scores } = await rl.evaluate(policy, contest, { episodes: 400 })
    const wrapped = await rl.evaluate(policy, envs.againstRandom(contest), { episodes: 400 })
    expect([scores.losses, wrapped.scores.losses]).toEqual([0, 0])
    expect(scores.returnAgainstRandom).toBeCloseTo(0.5, 1)
  })

  it.each([
    [rl.selfPlay, envs.navigation, {}, 'a multi-agent environment for two with equal spaces'],
    [rl.selfPlay, contest, { oracle: 'exact' }, 'exact oracle needs the rules of a game'],
    [rl.psro, contest, {}, /whose rules it can simulate.*These can handle it:.*self-play/],
  ])('refuses what it cannot play (%#)', async (algorithm, env, given, message) => {
    await expect(rl.train(algorithm as never, env as never, given).then()).rejects.toThrow(message)
  })
})
