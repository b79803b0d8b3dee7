// What every algorithm promises, whether or not it learns anything in these few steps.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import { load, resume, runFolder } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import { afterAll, describe, expect, it } from 'vitest'
import { builtInEnvironments } from '../src/rl/api/environments'

const root = mkdtempSync(join(tmpdir(), 'catalogue-'))
afterAll(() => rmSync(root, { recursive: true }))

const SMALL = {
  ...{ envs: 2, rolloutLength: 6, minibatches: 2, epochs: 1, updates: 2, batchSize: 4, warmup: 12, capacity: 120 },
  ...{ hidden: [8], width: 8, blocks: 1, imageFeatures: 8, coreSize: 8, nStep: 2, sequenceLength: 4, burnIn: 2 },
  ...{ simulations: 4, playSimulations: 4, unrollSteps: 2, generationSteps: 2048, reservoir: 100, dataEpisodes: 10 },
}
const small = ({ settings }) => ({
  ...Object.fromEntries(Object.entries(SMALL).filter(([name]) => name in settings)),
  // So that the second phase of a generative policy begins in the first half.
  ...('pretraining' in settings && { steps: 10, pretraining: 0.3 }),
})

const observation = { body: { place: envs.box([2], -1, 1), gear: envs.discrete(3) }, view: envs.box([4, 4, 1], 0, 1) }
const MASK = [true, false, true]
const specs = [
  { id: 'Choose', observation: { ...observation, actionMask: envs.multiBinary([3]) }, action: envs.discrete(3) },
  { id: 'Steer', observation, action: { wheel: envs.box([1], -2, 2), pedals: envs.box([2], 0, 1) } },
  { id: 'Both', observation, action: { choice: envs.discrete(2), amount: envs.box([2], -1, 1) } },
]

/** The action that the mask forbids costs 100. All others pay 0 or more. */
const pureOf = (spec) => {
  const seen = (key, n) => {
    const obs = envs.sampleSpace(key, observation, n)
    const mask = spec.observation.actionMask && { actionMask: tf.tensor([MASK]).tile([n, 1]) }
    return { state: obs.body.place, obs: { ...obs, ...mask } }
  }
  const step = (key, place, action) => {
    const [x] = tf.unstack(place, 1)
    const reward = spec.id === 'Choose' ? tf.where(action.equal(1), -100, x.abs()) : x.abs()
    return { ...seen(key, x.size), reward, terminated: x.greater(0.7), truncated: tf.zeros([x.size], 'bool') }
  }
  return envs.timeLimit(5)(envs.environment({ spec, reset: seen, step }))
}

const statefulOf = (spec) =>
  envs.stateful({
    spec,
    create: () => {
      let time = 0
      const obs = () => ({
        body: { place: [time / 5, 0], gear: time % 3 },
        view: Array(16).fill(time / 5),
        ...(spec.observation.actionMask && { actionMask: MASK }),
      })
      const step = (action) => ({ reward: action === 1 ? -100 : 1, terminated: ++time === 5, obs: obs() })
      return { reset: () => ((time = 0), obs()), step }
    },
  })

/** Options that end a run after so many iterations, and note the least return of any of them. */
const lasting = (iterations, seen = { least: Infinity }) => {
  const stop = new AbortController()
  const onProgress = ({ episodeReturn = Infinity }) => {
    seen.least = Math.min(seen.least, episodeReturn)
    if (--iterations === 0) stop.abort()
  }
  return { signal: stop.signal, onProgress }
}

const checkpointOf = (folder) => readFileSync(join(folder, 'latest.safetensors'))

/** Trains for four iterations, in one go and in two halves. Gives the least return that it saw. */
const expectToResume = async (algorithm, env, dataset?) => {
  const [whole, halves] = ['whole', 'halves'].map((name) => mkdtempSync(join(root, name)))
  const seen = { least: Infinity }
  const train = (folder, iterations) =>
    rl.train(algorithm, env, small(algorithm), { ...lasting(iterations, seen), dataset, stages: [runFolder(folder)] })

  const half = await train(halves, 2)
  const resumed = await resume(halves, env, { ...lasting(2, seen), dataset })
  expect(resumed.steps).toBe(2 * half.steps)
  tf.dispose((await train(whole, 4)).state)
  expect(checkpointOf(halves).equals(checkpointOf(whole)), 'equal checkpoints').toBe(true)

  const loaded = await load(halves)
  const [before, after] = [
    await rl.evaluate(resumed.policy, env, { episodes: 3 }),
    await rl.evaluate(loaded, env, { episodes: 3 }),
  ]
  expect(after).toEqual(before)
  tf.dispose([half.state, resumed.state, loaded.params])
  return Math.min(seen.least, ...after.returns)
}

const fitting = ({ needs }) => specs.find((spec) => needs?.holds(spec, pureOf(spec)) ?? true)
const [general, special] = [rl.algorithms.filter(fitting), rl.algorithms.filter((algorithm) => !fitting(algorithm))]
const byId = (algorithms) => algorithms.map((algorithm) => [algorithm.id, algorithm])

describe.each(byId(general))('%s, with a tree of observations,', (_, algorithm) => {
  const spec = fitting(algorithm)
  const dataFor = async () =>
    'data' in algorithm.settings
      ? rl.collect((key, obs) => envs.sampleSpace(key, spec.action, obs.view.shape[0], obs.actionMask), pureOf(spec), {
          episodes: 10,
        })
      : undefined

  it('keeps to the mask, resumes exactly and loads, on a pure environment', async () => {
    expect(await expectToResume(algorithm, pureOf(spec), await dataFor())).toBeGreaterThanOrEqual(0)
  })

  it('trains and plays on a stateful one', async () => {
    const env = statefulOf(spec)
    const run = await rl.train(algorithm, env, small(algorithm), { ...lasting(3), dataset: await dataFor() })
    expect((await rl.evaluate(run.policy, env, { episodes: 2 })).returns).toEqual([5, 5])
    tf.dispose(run.state)
  })
})

describe.each(byId(special))('%s', (_, algorithm) => {
  it('resumes exactly and loads, on the environment of a preset', async () => {
    const [id = 'TwoStep-v0'] = Object.keys(algorithm.presets)
    const env = builtInEnvironments.find(({ spec }) => spec.id === id)
    await expectToResume(algorithm, env)
  })

  it('refuses CartPole, and names those that can handle it', async () => {
    await expect(Promise.resolve(rl.train(algorithm, envs.cartPole))).rejects.toThrow(/These can handle it: ppo, .*dqn/)
  })
})
