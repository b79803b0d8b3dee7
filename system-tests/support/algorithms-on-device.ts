// A few iterations of each algorithm at a tiny size, on a device and on `cpu`.
import * as tf from '@tensorflow/tfjs'
import { cartPole, sampleSpace, type Env } from 'tensorgrove/envs'
import { collect, ppo, train, type Algorithm, type Policy } from 'tensorgrove/rl'
import { resume, runFolder } from 'tensorgrove/node'
import { useDevice } from 'tensorgrove/ttensor'
import { languageModel, textTask, worldModelOn } from 'tensorgrove/world-model'
import { expect, test } from 'vitest'
import { algorithms, environments } from '../../src/node/catalogue'
import { refuseDivergence } from '../../src/rl/run/divergence'
import { useTier } from '../../src/ttensor/tiers'
import { scratchFolder } from '../../test/node/scratch'
import { expectClose } from '../../test/support/tensors'

const ONE_OF_EACH_FAMILY = ['ppo', 'dqn', 'sac', 'muzero', 'qmix', 'nfsp', 'iql', 'gmpo', 'language-model']

const TINY = {
  ...{ envs: 2, rolloutLength: 6, minibatches: 2, epochs: 1, updates: 2, batchSize: 4, warmup: 12, capacity: 120 },
  ...{ hidden: [8], width: 8, blocks: 1, imageFeatures: 8, coreSize: 8, nStep: 2, sequenceLength: 4, burnIn: 2 },
  ...{ simulations: 4, playSimulations: 4, unrollSteps: 2, generationSteps: 256, reservoir: 100, dataEpisodes: 4 },
  ...{
    features: 8,
    decoderLayers: 1,
    heads: 2,
    experts: 2,
    topExperts: 1,
    expertWidth: 4,
    encoderLength: 4,
    decoderLength: 4,
  },
}
const ITERATIONS = 4
const text = textTask('one two three four five six '.repeat(50))

const environmentOf = ({ id, presets }: Algorithm): Env => {
  if (id.endsWith('-model')) return text as unknown as Env
  const [name = id === 'independent' ? 'TwoStep-v0' : cartPole.spec.id] = Object.keys(presets)
  return environments.find(({ spec }) => spec.id === name)!
}

/** The metrics of each iteration, and what `count` gave after it. */
const briefly = async (algorithm: Algorithm, count = () => 0, from?: Policy) => {
  const env = environmentOf(algorithm)
  const settings = {
    ...Object.fromEntries(Object.entries(TINY).filter(([name]) => name in algorithm.settings)),
    ...('pretraining' in algorithm.settings && { steps: ITERATIONS * TINY.updates, pretraining: 0.5 }),
  }
  const dataset =
    'data' in algorithm.settings
      ? await collect((key, obs) => sampleSpace(key, env.spec.action, (obs as tf.Tensor).shape[0]), env, {
          episodes: 2,
        })
      : undefined
  const [metrics, counts, stop] = [[] as Record<string, number>[], [] as number[], new AbortController()]
  const run = await train(from ? worldModelOn(from) : algorithm, env, settings, {
    dataset,
    signal: stop.signal,
    onWarning: () => {},
    onProgress: async (progress, { state }) => {
      // The loop compiles this check when its clock says so, and the constants of that program would count as a leak.
      await refuseDivergence(progress, state)
      counts.push(count())
      if (metrics.push(progress.metrics) === ITERATIONS) stop.abort()
    },
  })
  return { metrics, counts, policy: run.policy }
}

/** `count` gives the device's own number of live tensors. `ALGORITHMS` is `all`, or ids with commas between. */
export const testAlgorithmsOn = (device: 'webgpu' | 'tensorflow', count: () => number): void => {
  const ids = process.env.ALGORITHMS?.split(',') ?? ONE_OF_EACH_FAMILY
  const chosen = algorithms.filter(({ id }) => ids.includes(id) || ids.includes('all'))
  test.each(chosen.map((algorithm) => [algorithm.id, algorithm] as const))(
    '%s learns as on cpu, and leaks nothing',
    async (id, algorithm) => {
      const on = async (name: typeof device | 'cpu') => {
        await useDevice(name)
        const from = id === 'world-model' ? (await briefly(languageModel as Algorithm)).policy : undefined
        return briefly(algorithm, count, from)
      }
      const [want, got] = [await on('cpu'), await on(device)]
      expect(got.metrics.map(Object.keys)).toEqual(want.metrics.map(Object.keys))
      expect(got.metrics).toHaveLength(ITERATIONS)
      if (id !== 'random') expect(want.metrics.flatMap(Object.values).some((value) => value !== 0)).toBe(true)
      for (const [i, metrics] of want.metrics.entries()) {
        for (const name in metrics) expectClose(got.metrics[i][name], metrics[name], 2e-3, `${name} of iteration ${i}`)
      }
      // A constant reaches the device when it is first used, which can be late. A leak grows in every iteration.
      const growth = got.counts.slice(1).map((now, i) => now - got.counts[i])
      expect(growth, 'the growth of live tensors').toContain(0)
    },
  )
}

/** `auto`, as if it had found this device to be a GPU. `envs` makes an iteration just large enough for it. */
export const testAutoWith = (device: 'webgpu' | 'tensorflow', envs: number): void =>
  test('auto leaves a small run on the CPU, moves a large one, says why, and resumes there', async () => {
    const useAuto = async () => {
      await useDevice('cpu')
      useTier('auto', undefined, { device, description: '' })
    }
    const once = () => {
      const stop = new AbortController()
      return { signal: stop.signal, onProgress: () => stop.abort() }
    }
    await useAuto()
    const small = await train(ppo, cartPole, { steps: 1 })
    expect([small.device, small.deviceReason]).toEqual(['cpu', expect.stringMatching(/has about [\d.]+ µs of work/)])

    const folder = scratchFolder()
    const settings = { steps: 1e9, envs, rolloutLength: 2, epochs: 1, minibatches: 1, hidden: [512, 512] }
    const large = await train(ppo, cartPole, settings, { ...once(), stages: [runFolder(folder)] })
    expect([large.device, large.steps], large.deviceReason).toEqual([device, 2 * envs])
    await useAuto()
    expect((await resume(folder, cartPole, { signal: AbortSignal.abort() })).device).toBe(device)
  })
