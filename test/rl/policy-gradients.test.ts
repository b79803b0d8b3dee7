import { readFileSync } from 'node:fs'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { box, discrete, environment, maskSpace, multiBinary, multiDiscrete, recall, timeLimit } from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { policyModel } from '../../src/rl/networks/policy-model'
import { collector } from '../../src/rl/learning/collect'
import { BEST, choicesOf, discreteForks, Q_VALUES, STATES } from '../support/probes'
import { expectClose } from '../support/tensors'

const small = { envs: 16, rolloutLength: 16, hidden: [], learningRate: 0.05, entropyWeight: 0, steps: 25_000 }
const BEST_VALUES = Q_VALUES.map((values) => Math.max(...values))

const valuesOf = ({ policy }) =>
  rl.valueNetwork(policy.spec, policy.config).apply(policy.params.critic, tf.tensor(STATES))

const configOf = (algorithm, settings) => algorithm.codec.decode(settings).right

const lastMetrics = async (algorithm, env, settings) => {
  let last
  await rl.train(algorithm, env, settings, { onProgress: ({ metrics }) => void (last = metrics) })
  return last
}

it.each([rl.a2c, rl.impala, rl.ppoOffpolicy])('$id learns the best choices and their values', async (algorithm) => {
  const { run, choices } = await choicesOf(algorithm, discreteForks, { ...small, normalizeRewards: false })
  expect(choices).toEqual(BEST)
  expectClose(valuesOf(run), BEST_VALUES, 0.02)
})

describe('without a critic', () => {
  it.each([rl.pg, rl.ppoPg])('$id discounts, and sees nothing beyond a time limit', async (algorithm) => {
    expect((await choicesOf(algorithm, discreteForks, small)).choices).toEqual([0, 1, 0, 0])
  })

  it('the baseline is the mean return of all environments at the same step', () => {
    const terminated = tf.tensor([
      [false, true],
      [false, false],
    ])
    const steps = {
      reward: tf.tensor([
        [1, 1],
        [4, 8],
      ]),
      terminated,
      truncated: tf.zeros([2, 2], 'bool'),
    }
    const returnAdvantages = (batch, config) =>
      rl.steps.monteCarloAdvantages(config).run({ key: TT.random.key(0), state: {}, batch }, null, 'a').batch.advantage
    expectClose(returnAdvantages(steps, { gamma: 0.5 }), [
      [1, -1],
      [-2, 2],
    ])
    expectClose(returnAdvantages(TT.gather(steps, [0], 1), { gamma: 0.5 }), [[3], [4]])
  })
})

describe.each([rl.impala, rl.ppoOffpolicy])('$id on stale experience', (algorithm) => {
  it('learns the values of its own policy from an actor that never gets new parameters', async () => {
    const agent = (spec, config) => {
      const own = algorithm.agent(spec, config)
      return { ...own, explore: (key, _params, obs) => own.explore(key, own.init(TT.random.key(0)).params, obs) }
    }
    const { run, choices } = await choicesOf({ ...algorithm, agent }, discreteForks, {
      ...small,
      normalizeRewards: false,
      replays: 0,
      steps: 80_000,
    })
    expect(choices).toEqual(BEST)
    // Those of the actor, which tosses a coin, are 0.125 lower.
    expectClose(valuesOf(run), BEST_VALUES, 0.02)
  })
})

it('replays what earlier policies did', async () => {
  const settings = { ...small, anneal: false, steps: 2560 }
  expect((await lastMetrics(rl.impala, discreteForks, { ...settings, replays: 3 })).staleness).toBeGreaterThan(0.02)
  expect((await lastMetrics(rl.impala, discreteForks, { ...settings, replays: 0 })).staleness).toBeCloseTo(0, 5)
})

describe('a recurrent core', () => {
  it('lets ppo recall the cue', async () => {
    const { policy } = await rl.train(rl.ppo, recall, { coreSize: 16, hidden: [], learningRate: 0.02, steps: 50_000 })
    expect((await rl.evaluate(policy, recall)).meanReturn).toBeGreaterThan(0.9)
  })

  it('is unrolled as it acted, and judges a truncated episode with the memory of that episode', () => {
    const config = configOf(rl.ppo, { core: 'lstm', coreSize: 4, hidden: [] })
    const [agent, model] = [rl.ppo.agent(recall.spec, config), policyModel(recall.spec, config)]
    const { start, collect } = collector(timeLimit(3)(recall), agent.explore, agent.memory)
    const compare = TT.jit((key) => {
      const params = TT.mul(model.init(key), 3)
      // The second rollout starts in mid-episode, and its second step is truncated.
      const [world] = collect(key, params, start(key, 2), 1)
      const steps = collect(key, params, world, 5)[1].transitions
      const { logProb, value } = model.predict(params, steps)
      // The same episode, had it gone on for a third step.
      const asIfLonger = {
        ...TT.gather(steps, [0, 1, 2]),
        obs: TT.concat([steps.obs.slice(0, 2), steps.nextObs.slice(1, 1)]),
        truncated: tf.zeros([3, 2], 'bool'),
      }
      return {
        found: { logProb, nextValue: TT.gather(model.nextValue(params, steps, value), 1) },
        wanted: { logProb: steps.logProb, nextValue: TT.gather(model.predict(params, asIfLonger).value, 2) },
      }
    })
    const { found, wanted } = compare(TT.random.key(1))
    expectClose(found.logProb, wanted.logProb)
    expectClose(found.nextValue, wanted.nextValue)
  })

  it('needs an environment for each minibatch', async () => {
    expect((await rl.train(rl.ppo, recall, { envs: 2 })()).left.message).toMatch(/minibatches must be at most envs, 2/)
  })
})

it('trains the encoder of ppo on ST-DIM, with no reward', async () => {
  // Each environment shows one picture for ever.
  const gallery = environment({
    spec: { id: 'Gallery', observation: box([1, 2, 4], -1, 1), action: discrete(2) },
    reset: (key, n) => {
      const obs = TT.random.uniform(key, [n, 1, 2, 4], -1, 1)
      return { state: obs, obs }
    },
    step: (_key, obs, { shape }) => {
      const never = tf.zeros(shape, 'bool')
      return { state: obs, obs, reward: tf.zeros(shape), terminated: never, truncated: never }
    },
  })
  const settings = { envs: 32, rolloutLength: 1, hidden: [], steps: 256, imageFeatures: 16, learningRate: 0.02 }
  const metrics = await lastMetrics(rl.ppo, gallery, { ...settings, stDimWeight: 1 })
  // Chance is log 8, which is 2.08.
  expect(Math.max(metrics.globalLocalLoss, metrics.localLocalLoss)).toBeLessThan(0.5)
})

describe('random', () => {
  it('draws evenly from any tree of spaces, and only what the mask allows', () => {
    const action = { gear: discrete(3), dials: multiDiscrete([2, 3]), lamps: multiBinary([2]), aim: box([1], 2, 4) }
    const spec = { id: 'Panel', observation: { actionMask: { gear: maskSpace(action.gear) } }, action }
    const agent = rl.randomBaseline.agent(spec, configOf(rl.randomBaseline, {}))
    const obs = { actionMask: { gear: tf.tensor([[true, false, true]]).tile([2000, 1]) } }
    const { gear, dials, lamps, aim } = TT.jit(agent.exploit)(TT.random.key(0), {}, obs).action
    expect(new Set(gear.dataSync())).toEqual(new Set([0, 2]))
    const means = [gear, dials, lamps, aim].flatMap((draws) => draws.toFloat().mean(0).arraySync())
    expectClose(means, [1, 0.5, 1, 0.5, 0.5, 3], 0.05)
  })

  it('scores chance, as a policy that is saved and loaded', async () => {
    const { policy } = await rl.train(rl.randomBaseline, recall)
    const loaded = await rl.loadPolicy(await rl.policyToBytes(policy))
    expect((await rl.evaluate(loaded, recall, { episodes: 1000 })).meanReturn).toBeCloseTo(0.25, 1)
  })
})

describe('the algorithm of the guide', () => {
  const path = fileURLToPath(new URL('../../examples/pqn.ts', import.meta.url))
  const source = readFileSync(path, 'utf8')

  it('has under 60 lines, imports only entry points, and is what the page shows', () => {
    expect(source.trimEnd().split('\n').length).toBeLessThan(60)
    for (const [, from] of source.matchAll(/from '(.*)'/g))
      expect(from).toMatch(/^(tensorgrove\/\w+|@tensorflow\/tfjs)$/)
    expect(readFileSync(new URL('../../docs/topics/agents.md', import.meta.url), 'utf8')).toContain(source)
  })

  it('is not in the catalogue, and learns', async () => {
    const { default: pqn } = await import('../../examples/pqn')
    expect(rl.algorithms.map(({ id }) => id)).not.toContain(pqn.id)
    expect((await choicesOf(pqn, discreteForks, { width: 16, epsilon: 0.5, steps: 20_000 })).choices).toEqual(BEST)
  })
})
