// The real PettingZoo and MPE2.
import { execFileSync } from 'node:child_process'
import { resolve } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { driver } from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as T from 'tensorgrove/tree'
import { random, toArrays } from 'tensorgrove/ttensor'
import { describe, expect, onTestFinished, test } from 'vitest'
import { python } from './support/python'

const relay = resolve('test/fixtures/pettingzoo/relay.py')
const opened = (id: string, options = {}) => openEnvironment(`pettingzoo:${id}`, { python, ...options }).then()
const open = async (id: string, options = {}) => (await opened(id, options)).env

/** One copy. An array is a continuous action. Gives the first observation, and each step with the one that it led to. */
const play = async (env, actions: object[]) => {
  const copy = driver(env, 1)
  onTestFinished(copy.close)
  const one = (tree) => T.map(tree, (leaf: tf.Tensor) => toArrays(leaf)[0]) as Record<string, never>
  let now = await copy.reset(random.key(0))
  const [first, steps] = [one(now.obs), []]
  for (const action of actions) {
    const batch = Object.entries(action).map(([agent, a]) => [
      agent,
      tf.tensor([a], undefined, a.length ? 'float32' : 'int32'),
    ])
    const step = (now = await copy.step(random.key(1), now.state, Object.fromEntries(batch)))
    const { reward, terminated, truncated, finalObs, info } = step as never as Record<string, { rewards }>
    steps.push(one({ reward, terminated, truncated, obs: finalObs, rewards: info.rewards }))
  }
  return { first, steps }
}

describe('names', () => {
  test.each([
    ['pettingzoo.classic.tictactoe_v3', 'tictactoe_v3'],
    ['classic/tictactoe-v3', 'tictactoe_v3'],
    ['tictactoe', 'tictactoe_v3'],
    ['mpe2.simple_speaker_listener_v4', 'simple_speaker_listener_v4'],
  ])('%s is %s', async (given, name) => {
    const { id, env } = await opened(given)
    expect([id, env.spec.id]).toEqual([`pettingzoo:${name}`, `pettingzoo:${name}`])
  })

  test.each([
    ['mpe2.simple_spread_v1', {}, /installed version is simple_spread_v\d/],
    ['tictactoo', {}, /no such environment or module.*tictactoe_v3/],
    ['tictactoe?api=parallel', {}, 'not offered with api=parallel'],
    ['tictactoe?size=4', {}, /"size=4" is none of.*arg\.NAME=VALUE/],
    ['tictactoe', { kwargs: { size: 4 } }, "unexpected keyword argument 'size'"],
    ['tictactoe', { wrappers: ['TimeLimit(3)'] }, /Wrappers are for gymnasium:/],
    ['json', {}, 'json has no function parallel_env or env'],
    [`${relay}:Nameless`, {}, 'no possible_agents'],
    ['tictactoe', { python: '/usr/bin/python3' }, 'pip install pettingzoo'],
  ])('%s %j is refused', async (id, options, message) => {
    await expect(opened(id, options)).rejects.toThrow(message)
  })
})

describe('a parallel environment', () => {
  const moves = [2, 1, 2].map((walker) => ({ walker, sprinter: [0.5] }))

  test.each([false, true])('goes on without an agent that is gone, and is truncated: %s', async (truncates) => {
    const { first, steps } = await play(await open(relay, { kwargs: { truncates } }), moves)
    const seen = (walker, sprinter, active, mask) => ({
      agents: { walker: [walker], sprinter },
      active: { walker: active[0], sprinter: active[1] },
      actionMask: { walker: [true, mask, true] },
    })
    const going = { terminated: false, truncated: false }
    expect(first).toEqual(seen(0, 4, [true, true], false))
    expect(steps).toEqual([
      { ...going, reward: 1.25, rewards: { walker: 2, sprinter: 0.5 }, obs: seen(1, 5, [true, false], true) },
      { ...going, reward: 0.5, rewards: { walker: 1, sprinter: 0 }, obs: seen(2, 0, [true, false], false) },
      {
        ...{ terminated: !truncates, truncated: truncates, reward: 1, rewards: { walker: 2, sprinter: 0 } },
        obs: seen(3, 0, [truncates, false], true),
      },
    ])
  })

  test('pays the same in turns', async () => {
    const { steps } = await play(await open(`${relay}?api=aec&arg.truncates=true`), [moves[0], ...moves])
    expect(
      steps.map(({ obs, rewards, truncated }) => [obs.active.walker, rewards.walker, rewards.sprinter, truncated]),
    ).toEqual([
      [false, 0, 0, false],
      [true, 2, 0.5, false],
      [true, 1, 0, false],
      [true, 2, 0, true],
    ])
  })

  test.each([
    ['mask', 'action_mask of walker must be 3 flags, not all 0'],
    ['stranger', 'stranger has come into play, but is not among the possible_agents'],
  ])('with a faulty %s says so', async (fault, message) => {
    await expect(play(await open(relay, { kwargs: { fault } }), moves)).rejects.toThrow(message)
  })

  test("gives MPE's state and takes its arguments", async () => {
    const env = await open('simple_spread', { kwargs: { N: 2, max_cycles: 2 } })
    const { steps } = await play(env, Array(2).fill({ agent_0: 1, agent_1: 4 }))
    const [{ agents, state }] = steps.map(({ obs }) => obs)
    // The state is all the observations, each of which begins with the velocity that a push of 0.5 gave.
    expect(state).toEqual([...agents.agent_0, ...agents.agent_1])
    expect([agents.agent_0[0], agents.agent_1[1]].map(Math.sign)).toEqual([-1, 1])
    expect(steps.map(({ terminated, truncated }) => [terminated, truncated])).toEqual([
      [false, false],
      [false, true],
    ])
    expect((await open('simple_spread?state=off')).spec.observation).not.toHaveProperty('state')
  })
})

test('a game in turns has one active player, its mask, and the payoffs at its end', async () => {
  const moves = [0, 3, 1, 4, 2].map((cell) => ({ player_1: cell, player_2: cell }))
  const { steps } = await play(await open('tictactoe_v3'), moves)
  expect(steps.map(({ obs }) => [obs.active.player_1, obs.active.player_2].map(Number).join(''))).toEqual([
    '01',
    '10',
    '01',
    '10',
    '00',
  ])
  expect(steps[2].obs.actionMask.player_2.map(Number)).toEqual([0, 0, 1, 0, 1, 1, 1, 1, 1])
  expect(steps.map(({ rewards }) => rewards.player_1)).toEqual([0, 0, 0, 0, 1])
  expect(steps[4]).toMatchObject({ terminated: true, truncated: false, rewards: { player_2: -1 } })
})

describe('training', () => {
  const brief = { steps: 100, envs: 2, rolloutLength: 10, hidden: [8] }
  const replayed = { ...brief, warmup: 40, updates: 1, batchSize: 4 }

  test.each([
    [rl.mappo, relay, brief],
    [rl.qmix, 'simple_speaker_listener', replayed],
    [rl.maddpg, 'simple_adversary?arg.continuous_actions=true', replayed],
  ])('a team algorithm makes updates (%#)', async (algorithm, id, settings) => {
    const losses = []
    const onProgress = ({ metrics }) =>
      void losses.push(...Object.keys(metrics).filter((name) => /loss/i.test(name) && metrics[name] !== 0))
    expect((await rl.train(algorithm as never, await open(id), settings, { onProgress })).steps).toBe(100)
    expect(losses).not.toEqual([])
  })

  test.each([rl.alphazero, rl.psro, rl.nfsp])('$id, which needs a simulator, is refused', async (algorithm) => {
    const running = rl.train(algorithm as never, await open('tictactoe'))
    await expect(running.then()).rejects.toThrow(/rules.*These can handle it:.*self-play/)
  })

  test('self-play beats random play at tic-tac-toe', async () => {
    const env = await open('tictactoe')
    const { policy } = await rl.train(rl.selfPlay, env, { steps: 30_000, generationSteps: 4096 })
    const { scores } = await rl.evaluate(policy, env, { episodes: 200 })
    // Random play gets 0, with a standard error of 0.07.
    expect(scores.returnAgainstRandom).toBeGreaterThan(0.25)
  })

  test("mappo improves on random play in MPE's spread", async () => {
    const baselines = JSON.parse(execFileSync(python, ['-B', 'bench/spread_baselines.py', '50'], { encoding: 'utf8' }))
    const learning = { steps: 20_000, gamma: 0.9, lambda: 0.6, learningRate: 3e-3, epochs: 6 }
    const network = { hidden: [32, 32], activation: 'relu' as const, policies: 'separate' as const }
    const env = await open('simple_spread')
    const { policy } = await rl.train(rl.mappo, env, { ...learning, ...network, envs: 16, rolloutLength: 25 })
    const { meanReturn } = await rl.evaluate(policy, env)
    // Random play gets -26.5, with a standard error of 0.8 over so many episodes.
    expect(meanReturn).toBeGreaterThan(-23)
    expect(meanReturn).toBeGreaterThan(baselines.random.mean)
    expect(meanReturn).toBeLessThan(baselines.scripted.mean)
  })
})
