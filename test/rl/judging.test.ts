import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { join } from 'node:path'
import { box, cartPole, discrete, environment, normalizeObservations, normalizeRewards } from 'tensorgrove/envs'
import { stateful, timeLimit } from 'tensorgrove/envs'
import { load, resume, runFolder } from 'tensorgrove/node'
import {
  algorithm,
  bc,
  collect,
  dqn,
  evaluate,
  loadPolicy,
  onRawObservations,
  periodicEvaluation,
} from 'tensorgrove/rl'
import { policyToBytes, ppo, sampled, train } from 'tensorgrove/rl'
import { random } from 'tensorgrove/ttensor'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { hostOf, withHost } from '../../src/envs/host/stand-in'
import { actorHooks, actorSettings } from '../../src/rl/run/actors/training'
import { scratchFolder } from '../node/scratch'

const spec = { id: 'Clock', observation: box([1]), action: discrete(2) }

/** It shows 500 to 509, and ends at 510. Action 1 pays from 505 on, and action 0 before. */
const clockWith = ({ pay = (_time, reward) => reward, show = (time) => time.add(500), length = 10 } = {}) =>
  environment({
    spec,
    reset: (_key, n) => ({ state: tf.zeros([n]), obs: tf.fill([n, 1], 500) }),
    step: (_key, time, action) => ({
      state: time.add(1),
      obs: show(time.add(1)).expandDims(1),
      reward: pay(time, action.toFloat().equal(time.greaterEqual(5).toFloat()).toFloat()),
      terminated: time.greaterEqual(length - 1),
      truncated: tf.zeros(time.shape, 'bool'),
    }),
  })
const clock = clockWith()

const statefulClock = ({ length = 10, open = () => {}, close = () => {}, obs = (time) => 500 + time } = {}) =>
  stateful({
    spec,
    create: () => {
      let time = 0
      open()
      return {
        reset: () => [obs((time = 0))],
        step: (action) => ({ reward: +(action === +(time >= 5)), obs: [obs(++time)], terminated: time >= length }),
        close,
      }
    },
  })

/** Plays 1 where the observation is above -0.3, which is 504.6 once standardised. It explores by a fair coin. */
const threshold = (changes = {}, more = {}) =>
  algorithm({
    id: 'threshold',
    about: 'A stand-in',
    settings: { ...actorSettings },
    ...more,
    agent: () => ({
      rollout: { envs: 1, rolloutLength: 10 },
      init: () => ({ params: { level: tf.scalar(-0.3) } }),
      explore: (key, _params, obs) => ({ action: random.integer(key, [obs.shape[0]], 0, 2) }),
      exploit: (_key, { level }, obs) => ({ action: obs.squeeze([1]).greater(level).toInt() }),
      learn: (_key, state) => [state, {}],
      ...changes,
    }),
  })
const [plain, steps] = [threshold(), 100]

const listening = () => {
  const said: string[] = []
  return [said, (message: string) => void said.push(message)] as const
}

const scoresOf = (scores: number[]) => () => ({
  onProgress: ({ scores: { evalReturn } }) => evalReturn === undefined || scores.push(evalReturn),
})

describe('the statistics of wrappers', () => {
  it.each([
    ['pure', clock],
    ['stateful', statefulClock()],
  ])('belong to evaluation, the saved policy and collect: %s', async (_, raw) => {
    const [env, folder, scores] = [normalizeObservations()(raw), scratchFolder(), []]
    const stages = [runFolder(folder), periodicEvaluation({ every: 50, episodes: 1 }), scoresOf(scores)]
    const { policy } = await train(plain, env, { steps }, { stages })
    expect(scores).toEqual([10, 10])
    // 500 once, and 501 to 510 ten times.
    expect(policy.statistics.observations[0].mean[0]).toBeCloseTo(505.5 - 5.5 / 101, 2)

    const options = { algorithms: [plain] }
    const best = await load(folder, { ...options, checkpoint: 'best' })
    const latest = await load(join(folder, 'latest.safetensors'), options)
    const copy = await loadPolicy(await policyToBytes(policy), options)
    expect([best, latest, copy].map(({ statistics }) => statistics)).toEqual(Array(3).fill(policy.statistics))
    const before = tf.memory().numTensors
    expect((await evaluate(copy, env, { episodes: 2 })).returns).toEqual([10, 10])
    expect(tf.memory().numTensors).toBe(before)
    expect((await evaluate(copy, raw, { episodes: 1 })).returns).toEqual([10])
    expect(await Promise.all([504, 505].map((x) => onRawObservations(copy).act([x])))).toEqual([0, 1])

    const { transitions } = await collect(copy, env, { episodes: 1 })
    const [{ mean, variance }] = policy.statistics.observations
    transitions.obs.dataSync().forEach((x, i) => expect(x).toBeCloseTo((500 + i - mean[0]) / variance[0] ** 0.5, 3))
  })

  it.each([
    ['pure', clock],
    ['stateful', statefulClock()],
  ])('come back from actors: %s', async (_, raw) => {
    const env = normalizeObservations()(raw)
    const { policy } = await train(threshold({}, actorHooks('threshold')), env, { steps, actors: 1 })
    expect((await evaluate(policy, env, { episodes: 1 })).returns).toEqual([10])
  })

  it('leave frozen ones alone, are missed aloud, and keep scores in the true units of reward', async () => {
    const env = pipe(clock, normalizeRewards(), normalizeObservations(), timeLimit(20))
    const { policy } = await train(plain, env, { steps })
    expect((await evaluate(policy, env, { episodes: 1 })).returns).toEqual([10])
    const frozen = normalizeObservations({ frozen: { mean: 508, variance: 1 } })(clock)
    expect((await evaluate(policy, frozen, { episodes: 1 })).returns).toEqual([7])
    const [said, onWarning] = listening()
    await evaluate({ ...policy, statistics: undefined }, env, { episodes: 1, onWarning })
    expect(said).toEqual([expect.stringContaining('the policy brings none')])
  })
})

it('evaluates and plays by sampling', async () => {
  const { policy } = await train(plain, clock, { steps: 10 })
  // Ten fair coins.
  const { meanReturn, stdReturn } = await evaluate(policy, clock, { episodes: 1000, sample: true })
  expect(Math.abs(meanReturn - 5)).toBeLessThan(0.2)
  expect(Math.abs(stdReturn - Math.sqrt(2.5))).toBeLessThan(0.2)
  const drawing = sampled(policy)
  expect(new Set(await Promise.all(Array.from({ length: 20 }, () => drawing.act([500]))))).toEqual(new Set([0, 1]))
})

it('samples a cloned policy with the odds of its data', async () => {
  const dataset = await collect((key, obs) => random.bernoulli(key, [obs.shape[0]], 0.8).toInt(), clock)
  const { policy } = await train(bc, dataset, { steps: 300, hidden: [4], learningRate: 0.02 })
  const share = async (sample) =>
    (await collect(policy, clock, { sample })).transitions.action.toFloat().mean().arraySync()
  expect(await share(false)).toBe(1)
  expect(Math.abs((await share(true)) - 0.8)).toBeLessThan(0.06)
})

describe('what cannot be right says so', () => {
  const from =
    (step, value) =>
    (time, x = time) =>
      tf.where(time.greaterEqual(step), tf.fill(time.shape, value), x)

  it('in evaluation: rewards, observations and parameters that are not finite', async () => {
    const { policy } = await train(plain, clock, { steps: 10 })
    const judged = (env, options = {}, own = policy) => evaluate(own, env, { episodes: 1, ...options }).then()
    await expect(judged(clockWith({ pay: from(3, NaN) }))).rejects.toThrow('in step 4, the reward or the return is NaN')
    const [said, onWarning] = listening()
    await judged(clockWith({ show: from(3, Infinity) }), { onWarning })
    expect(said).toEqual(['An observation of Clock in evaluation holds NaN or an infinity.'])
    const broken = { ...policy, params: { level: tf.scalar(NaN) } }
    await expect(judged(clock, {}, broken)).rejects.toThrow('params.level holds NaN')
  })

  it('in training, though the episode never ends and no loss is touched', async () => {
    const run = (changes, wrap = (env) => env, onWarning?) =>
      train(plain, wrap(clockWith({ length: 1e6, ...changes })), { steps }, { onWarning }).then()
    await expect(run({ pay: from(25, NaN) })).rejects.toThrow('by step 30: a reward is not finite')
    await expect(run({ show: from(25, Infinity) }, normalizeObservations())).rejects.toThrow('running statistics')
    const [said, onWarning] = listening()
    await run({ show: from(25, NaN) }, undefined, onWarning)
    expect(said).toEqual(['An observation in training holds NaN or an infinity.'])
  })

  it('a budget within the warm-up', async () => {
    const [said, onWarning] = listening()
    await train(dqn, cartPole, { steps: 16, warmup: 20, envs: 2, rolloutLength: 4, hidden: [4] }, { onWarning })
    expect(said).toEqual([expect.stringContaining('after 16 steps, and with warmup 20 learning starts at step 24')])
    await train(threshold({ learn: (_, state) => [state, { loss: tf.scalar(0) }] }), clock, { steps }, { onWarning })
    expect(said[1]).toContain('before the first update')
  })

  it('unknown options of train and resume', async () => {
    const [[said, onWarning], folder] = [listening(), scratchFolder()]
    await train(plain, clock, { steps: 10 }, { onWarning, stages: [runFolder(folder)], stage: [], seed: 3 })
    await resume(folder, clock, { onWarning, algorithms: [plain], step: 20 })
    expect(said).toEqual([
      expect.stringMatching(/^train ignores "stage".*Did you mean "stages"/),
      expect.stringMatching(/^train ignores "seed".*is a setting/),
      expect.stringMatching(/^resume ignores "step".*Did you mean "steps"/),
    ])
  })

  it('calls of one recurrent player that overlap', async () => {
    const settings = { steps: 8, envs: 2, rolloutLength: 4, hidden: [4], minibatches: 1, epochs: 1, core: 'gru' }
    const player = (await train(ppo, clock, settings)).policy.episode()
    const [first, second] = await Promise.allSettled([player.act([0]), player.act([1])])
    expect([first.status, second.reason.message]).toEqual(['fulfilled', expect.stringContaining('overlap')])
    expect([0, 1]).toContain(await player.act([1]))
  })
})

describe('evaluation ends', () => {
  const trained = async () => (await train(plain, clock, { steps: 10 })).policy

  it.each([
    ['pure', clockWith({ length: Infinity })],
    ['stateful', statefulClock({ length: Infinity })],
  ])('at maxEpisodeSteps, and tells how far it is: %s', async (_, env) => {
    const seen = []
    const options = { episodes: 2, maxEpisodeSteps: 12, onProgress: (progress) => seen.push(progress) }
    expect(await evaluate(await trained(), env, options)).toMatchObject({ returns: [7, 7], meanLength: 12 })
    expect([seen[0].episodes, seen.at(-1)]).toEqual([0, { episodes: 2, totalEpisodes: 2, steps: 24 }])
  })

  it('at 100,000 steps, with a warning', async () => {
    const [said, onWarning] = listening()
    const { meanLength } = await evaluate(await trained(), clockWith({ length: Infinity }), { episodes: 1, onWarning })
    expect([meanLength, said]).toEqual([100_000, [expect.stringContaining('--max-episode-steps')]])
  })

  it('in a loop, where the environment is known to have no time limit', async () => {
    const env = statefulClock({ length: Infinity, obs: (time) => Math.min(time, 3) })
    const [said, onWarning] = listening()
    const unlimited = withHost(env, { ...hostOf(env), isUnlimited: true })
    const { transitions } = await collect(await trained(), unlimited, { episodes: 2, onWarning })
    // Four new observations, and then a thousand old ones.
    expect([...transitions.truncated.dataSync()].flatMap((flag, at) => (flag ? [at + 1] : []))).toEqual([1004, 2008])
    expect(said).toEqual([expect.stringContaining('has no time limit')])
  })

  it('and warns where all copies are one object', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const only = { reset: () => [0], step: () => ({ obs: [0], reward: 0, terminated: true }) }
    const env = stateful({ spec, create: () => only })
    await train(plain, env, { steps: 10 }, { stages: [periodicEvaluation({ episodes: 1, shareEnv: true })] })
    expect(warn).not.toHaveBeenCalled()
    await train(plain, env, { steps: 10 }, { stages: [periodicEvaluation({ episodes: 1 })] })
    expect(warn.mock.calls).toEqual([[expect.stringContaining('an object that is in use')]])
  })

  it.each([true, undefined])('in the only copy of an environment, with shareEnv %s', async (shareEnv) => {
    let isOpen = false
    const open = () => {
      if (isOpen) throw new Error('The port is in use.')
      isOpen = true
    }
    const env = statefulClock({ length: 7, open, close: () => void (isOpen = false) })
    const [[said, onWarning], scores] = [listening(), []]
    const flags = { learn: (_, state, { truncated }) => [state, { truncated: truncated.toFloat().sum() }] }
    const truncations = []
    const stages = [periodicEvaluation({ every: 20, episodes: 2, shareEnv }), scoresOf(scores)]
    const onProgress = ({ metrics }) => truncations.push(metrics.truncated)
    await train(threshold(flags), env, { steps: 40 }, { stages, onWarning, onProgress })
    expect([scores, truncations, isOpen]).toEqual([[2, 2], [0, 0, 1, 0], false])
    expect(said).toEqual(shareEnv ? [] : [expect.stringMatching(/port is in use[^]*--share-env/)])
  })
})
