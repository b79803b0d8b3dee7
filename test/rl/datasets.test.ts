import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import { episodesOf } from '../../src/rl/datasets/assemble'
import { conform } from '../../src/rl/datasets/conform'
import { rawDataOf } from '../../src/rl/datasets/dataset'
import { prepare } from '../../src/rl/datasets/prepare'
import { followRecipe } from '../../src/rl/run/offline'
import { normalizedScore, teachers } from '../../src/rl/datasets/teachers'

/** An episode of three steps that terminates, and one of two that is cut short. The observation tells the step. */
const FIELDS = {
  obs: [1, 2, 3, 4, 5],
  action: [0.5, -1, 0, 3, 1],
  reward: [1, 2, 4, 8, 16],
  terminated: [0, 0, 1, 0, 0],
}
const config = { batchSize: 200, gamma: 0.5, rewardScale: 2 }

const distinctRows = async (sampler, fields) => {
  const data = prepare(await rawDataOf(rl.toDataset(fields)))
  const batch = TT.jit((key, given) => sampler(key, given, (obs) => obs))(TT.random.key(0), data)
  const arrays = Object.entries(TT.toArrays(batch))
  const rows = arrays[0][1].map((_, row) =>
    JSON.stringify(Object.fromEntries(arrays.map(([name, all]) => [name, all[row]]))),
  )
  return [...new Set<string>(rows)]
    .map((row) => JSON.parse(row))
    .sort((a, b) => [a.obs].flat().at(-1) - [b.obs].flat().at(-1))
}

it('bootstraps at a truncation and not at a termination', async () => {
  expect(await distinctRows(rl.transitionSampler(config), { ...FIELDS, nextObs: [2, 3, 9, 5, 6] })).toMatchObject([
    { obs: 1, nextObs: 2, reward: 2, discount: 0.5, returnToGo: 14, timestep: 0 },
    { obs: 2, nextObs: 3, reward: 4, discount: 0.5, returnToGo: 12, timestep: 1 },
    { obs: 3, nextObs: 9, reward: 8, discount: 0, returnToGo: 8, timestep: 2 },
    { obs: 4, nextObs: 5, reward: 16, discount: 0.5, returnToGo: 48, timestep: 0 },
    { obs: 5, nextObs: 6, reward: 32, discount: 0.5, returnToGo: 32, timestep: 1 },
  ])
})

it('never draws a truncated step whose outcome was not logged', async () => {
  expect((await distinctRows(rl.transitionSampler(config), FIELDS)).map(({ obs }) => obs)).toEqual([1, 2, 3, 4])
})

it('pads windows on the left, and keeps them within an episode', async () => {
  expect(await distinctRows(rl.windowSampler(config, 3), FIELDS)).toMatchObject([
    { obs: [0, 0, 1], valid: [false, false, true] },
    { obs: [0, 1, 2], valid: [false, true, true] },
    { obs: [1, 2, 3], valid: [true, true, true], returnToGo: [14, 12, 8], timestep: [0, 1, 2] },
    { obs: [0, 0, 4], valid: [false, false, true] },
    { obs: [0, 4, 5], valid: [false, true, true], returnToGo: [0, 48, 32], action: [[0], [3], [1]] },
  ])
})

it('ends an episode at a rare jump in the observations, if nothing else marks time limits', () => {
  const obs = Array.from({ length: 20 }, (_, step) => step % 10)
  const { truncated } = rl.toDataset({ obs, action: obs, nextObs: obs.map((x) => x + 1) }).transitions
  expect(TT.toArrays(truncated)).toEqual(obs.map((x) => x === 9))
})

it('keeps the statistics of the data in the policy, and loads without the data', async () => {
  const dataset = rl.toDataset(FIELDS)
  const before = tf.memory().numTensors
  const rule = {
    init: (_, { bestReturn }) => ({ params: { bestReturn, updates: tf.scalar(0) } }),
    exploit: (_, __, obs) => ({ action: obs.expandDims(1) }),
    update: (_, { params }) => [{ params: { ...params, updates: params.updates.add(1) } }, {}],
  }
  const echo = rl.algorithm({
    id: 'echo',
    about: '',
    settings: rl.offlineSettings,
    ...rl.withDataset(),
    agent: (spec, settings) => rl.offlineAgent(spec, settings, rule, rl.transitionSampler(settings)),
  })
  const run = await rl.train(echo, dataset, { steps: 6, updates: 3 })
  const policy = await rl.loadPolicy(await rl.policyToBytes(run.policy), { algorithms: [echo] })
  expect(TT.toArrays(policy.params)).toMatchObject({
    learned: { bestReturn: 24, updates: 6 },
    statistics: { worstReturn: 7, meanReturn: 15.5, longestEpisode: 3 },
  })
  // The observations have mean 3 and variance 2.
  expect(await policy.act(5)).toEqual([expect.closeTo(Math.SQRT2, 5)])
  tf.dispose([run.state, policy.params])
  expect(tf.memory().numTensors).toBe(before)
  expect(TT.toArrays(dataset.transitions.obs)).toEqual(FIELDS.obs)
  await expect(Promise.resolve(rl.train(echo, rl.toDataset({ obs: [1], action: [1] })))).rejects.toThrow(
    'needs rewards',
  )
})

it("takes an environment's spaces where the data has none, and refuses others", async () => {
  const spec = { id: 'Line-v0', observation: envs.box([1]), action: envs.box([1], -2, 2) }
  const raw = await rawDataOf(rl.toDataset(FIELDS))
  expect(conform(raw, spec).steps).toMatchObject({
    obs: { shape: [5, 1] },
    action: { values: Float32Array.of(0.5, -1, 0, 2, 1) },
  })
  expect(() => conform(raw, { ...spec, observation: envs.box([2]) })).toThrow('does not fit the space box(2)')
  expect(() => conform(raw, { ...spec, action: envs.discrete(4) })).toThrow('at step 0, action is 0.5')
  expect(() => conform(raw, { ...spec, action: envs.box([1], 0, 0.1) })).toThrow('outside its bounds')
  const declared = await rawDataOf(rl.toDataset(FIELDS, { ...spec, action: envs.box([1], -3, 3) }))
  expect(() => conform(declared, spec)).toThrow('range from [-3] to [3]')
})

it('collects whole episodes from a stateful environment, with their final observations', async () => {
  const env = envs.stateful({
    spec: { id: 'Count-v0', observation: envs.box([1]), action: envs.discrete(2) },
    create: () => {
      let count = 0
      return {
        reset: () => [(count = 0)],
        step: (action) => ({ obs: [++count], reward: action, terminated: count === 2, truncated: false }),
      }
    },
  })
  const before = tf.memory().numTensors
  const { transitions } = await rl.collect((_, obs) => obs.flatten().toInt(), env, { episodes: 2 })
  expect(TT.toArrays(transitions)).toMatchObject({
    nextObs: [[1], [2], [1], [2]],
    action: [0, 1, 0, 1],
    reward: [0, 1, 0, 1],
    terminated: [false, true, false, true],
  })
  tf.dispose(transitions)
  expect(tf.memory().numTensors).toBe(before)
})

it.each(teachers)('scores random play 0, the expert 100 and mixed data under 50 in $env.spec.id', async (teacher) => {
  const { env } = teacher
  const scoreOf = ({ steps }) => {
    const returns = [...episodesOf(steps)].map((episode) => episode.return)
    return normalizedScore(teacher, returns.reduce((sum, value) => sum + value) / returns.length)
  }
  const random = await rl.collect((key, obs) => envs.sampleSpace(key, env.spec.action, obs.shape[0]), env, {
    episodes: 400,
  })
  // Three standard errors on Pendulum.
  expect(Math.abs(scoreOf(await rawDataOf(random)))).toBeLessThan(4)
  expect(
    Math.abs(scoreOf(await followRecipe(teacher, { data: 'expert', dataEpisodes: 200, seed: 100 })) - 100),
  ).toBeLessThan(2)
  expect(scoreOf(await followRecipe(teacher, { data: 'mixed', dataEpisodes: 200, seed: 100 }))).toBeLessThan(50)
})
