import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import { exportPolicy, load, save } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import { map } from 'tensorgrove/tree'
import { beforeAll, describe, expect, it } from 'vitest'
import { actingBy } from '../../src/rl/run/policy'
import { command } from '../cli/run-command'
import { actionsIn, episodesOf, importFile, noise, play, policies, ticTacToe, trained } from '../support/exported'
import { scratchFolder } from './scratch'

const RUN = 'test/fixtures/run-format-1'

const moduleOf = async (policy, options?) =>
  importFile((await exportPolicy(policy, join(scratchFolder(), 'policy.mjs'), options)).path)
const failure = (task) => Promise.resolve(task).then(() => '', String)

/** A policy that acts by `actor`, with no training. */
const byHand = (actor, { observation = envs.box([3]), action = envs.box([3]), ...about }: Record<string, never> = {}) =>
  actingBy({ algorithm: 'mine', config: {}, spec: { id: 'Mine', observation, action }, ...about }, actor)({})

describe('an exported module', () => {
  let mlp
  beforeAll(async () => void (mlp = await policies.mlp()))

  it('normalises as the wrapper did, and keeps within bounds that float32 rounds outwards', async () => {
    const { mean, variance } = mlp.statistics.observations[0]
    const obs = [0.3, 200, 7.5]
    const seen = obs.map((x, i) => (x - mean[i]) / (Math.sqrt(variance[i]) + 1e-4))
    const [raw, wrapped] = [await moduleOf(mlp), await moduleOf(mlp, { normalize: false })]
    expect(mean[1]).toBeGreaterThan(50)
    expect(wrapped.act(seen)).toEqual(await mlp.act(seen))
    expect(raw.act(obs)).toEqual(wrapped.act(seen).map((x) => expect.closeTo(x, 5)))
    const edge = byHand(() => ({ action: tf.tensor([[-0.1, 0.3]]) }), { action: envs.box([2], -0.1, 0.3) })
    expect((await moduleOf(edge)).act([0, 0, 0])).toEqual([-0.1, 0.3])
  })

  it('is at most 30 KB beside the weights of an MLP, and holds no critic', async () => {
    const { bytes } = await exportPolicy(mlp, join(scratchFolder(), 'policy.mjs'))
    const weights = 4 * (4 * 64 + 65 * 64 + 65 * 2)
    expect(bytes - weights).toBeLessThan(30_000)
    expect(bytes).toBeGreaterThan(weights)
  })

  it('keeps odd names of fields as text', async () => {
    const policy = await policies['oddly named']()
    const episodes = await episodesOf(policy, 3, 8)
    expect(play(await moduleOf(policy), episodes)).toEqual(actionsIn(episodes))
  })

  it('keeps the memories of episodes apart, and has no lone act for a policy that remembers', async () => {
    const memory = {
      start: (n) => ({ total: tf.fill([n, 3], 10), idle: tf.zeros([n]) }),
      rewarded: (before, reward) => ({ ...before, total: before.total.add(reward) }),
    }
    const sum = (_key, _params, obs, { total, idle }) => ({ action: total, memory: { total: total.add(obs), idle } })
    const policy = byHand(sum, { memory })
    const { act, episode } = await moduleOf(policy)
    const [a, b] = [episode(), episode()]
    expect([a.act([1, 2, 3], 7), b.act([0, 0, 0]), a.act([0, 0, 0], 100)]).toEqual([
      [10, 10, 10],
      [10, 10, 10],
      [111, 112, 113],
    ])
    expect(() => a.act([0, 0, 0], NaN)).toThrow('reward must be a finite number, but is NaN.')
    expect(() => a.act([5, 5])).toThrow('obs must be 3 finite numbers')
    expect(a.act([0, 0, 0])).toEqual([111, 112, 113])
    expect(() => act([0, 0, 0])).toThrow('remembers earlier steps. Play it with episode().')
    expect(await exportPolicy(policy, join(scratchFolder(), 'p.onnx'))).toMatchObject({
      remembers: true,
      inputs: ['step', 'reward', 'obs', 'memory.total'],
    })
  })

  it('takes the next seed for each action of a sampled policy', async () => {
    const policy = rl.sampled(await load(RUN))
    const [{ act }, obs, wanted] = [await moduleOf(policy), [0, 0, 0, 0], []]
    for (let i = 0; i < 30; i++) wanted.push(await policy.act(obs))
    expect([wanted.map(() => act(obs)), new Set(wanted).size]).toEqual([wanted, 2])
    expect(() => act(obs, 0.5)).toThrow('seed must be a whole number, but is 0.5.')
  })

  it("takes and refuses the observations that the library's policy does, in the same words", async () => {
    const observation = {
      body: { gear: envs.discrete(3), view: envs.box([3, 3]) },
      dials: envs.multiDiscrete([2, 5]),
      lamps: envs.multiBinary([2]),
    }
    const total = (_key, _params, { body, dials, lamps }) => ({
      action: tf.stack([body.view.sum([1, 2]).add(body.gear), dials.toFloat().sum(1), lamps.toFloat().sum(1)], 1),
    })
    const policy = byHand(total, { observation })
    const { act } = await moduleOf(policy)
    const view = Array.from({ length: 9 }, (_, i) => i)
    const good = { body: { gear: 2, view }, dials: [1, 4], lamps: [true, 0] }
    const cyclic = []
    cyclic.push(cyclic)
    const views = [
      Float32Array.from(view),
      [view.slice(0, 3), view.slice(3)],
      view.slice(1),
      [...view, 1],
      'abc',
      cyclic,
    ]
    const given = [
      ...[good, undefined, null, 5, [], {}],
      ...[...views, view.with(8, NaN), view.with(0, 1e39), view.with(1, null)].map((view) => ({
        ...good,
        body: { gear: 0, view },
      })),
      ...[3, -1, 0.5, [1], '1', true].map((gear) => ({ ...good, body: { gear, view } })),
      ...[{ dials: [2, 0] }, { dials: [0, 5] }, { lamps: [2, 0] }, { lamps: {} }].map((part) => ({ ...good, ...part })),
    ]
    const outcome = async (run) => run().catch(({ message }) => message)
    for (const obs of given) expect(await outcome(async () => act(obs))).toEqual(await outcome(() => policy.act(obs)))
    expect(act(good)).toEqual([38, 5, 1])
    expect(() => act({ ...good, dials: [2, 0] })).toThrow('obs.dials must be 2 whole numbers from 0, below [2,5]')
  })

  it("holds only the chosen row of a table, such as a population's best member", async () => {
    const [members, scores] = [tf.range(0, 30_000).reshape([10_000, 1, 3]), tf.tensor([1, 5, 2])]
    const policy = byHand((_key, _params, obs) => ({ action: obs.add(members.gather(scores.argMax())) }))
    const { path, bytes } = await exportPolicy(policy, join(scratchFolder(), 'policy.mjs'))
    expect([(await importFile(path)).act([0, 0, 1]), bytes < 10_000]).toEqual([[3, 4, 6], true])
  })

  it('holds the variables that a network closes over, and refuses an action that is not finite', async () => {
    const scale = tf.variable(tf.tensor([1, 2, 3]))
    const { act } = await moduleOf(byHand((_key, _params, obs) => ({ action: scale.div(obs.mod(5).atan().tan()) })))
    scale.dispose()
    expect(act([6, 1, -3])).toEqual([1, 2, 1.5].map((x) => expect.closeTo(x, 5)))
    expect(() => act([0, 1, 1])).toThrow('The action of this policy holds Infinity.')
  })
})

describe('exportPolicy', () => {
  it('refuses by name what a format lacks, and what cannot be traced, and writes nothing', async () => {
    const folder = scratchFolder()
    const [product, reading] = [(obs) => obs.cumprod(1), (obs) => tf.fill([1, 3], obs.dataSync()[0])].map((fn) =>
      byHand((_key, _params, obs) => ({ action: fn(obs) })),
    )
    expect(await failure(exportPolicy(product, join(folder, 'p.onnx')))).toBe(
      'InputError: Cannot export this mine policy as .onnx: ONNX opset 15 has no operator for cumprod.',
    )
    expect(await failure(exportPolicy(reading, join(folder, 'p.c')))).toMatch(
      /^InputError: Cannot export this mine policy as .c/,
    )
    expect(['p.onnx', 'p.c'].filter((name) => existsSync(join(folder, name)))).toEqual([])
    expect((await moduleOf(product)).act([2, 3, 4])).toEqual([2, 6, 24])
  })

  it('refuses broken parameters, statistics that a later wrapper hides, and wrong arguments', async () => {
    const [policy, path] = [await load(RUN), join(scratchFolder(), 'p.mjs')]
    const broken = { ...policy, params: map(policy.params, (leaf: tf.Tensor) => leaf.mul(NaN)) }
    expect(await failure(exportPolicy(broken, path))).toMatch(/cannot be played: .*NaN/)
    const inner = envs.normalizeObservations()(noise(envs.box([2]), envs.discrete(2)))
    const hidden = await trained(rl.ppo, envs.frameStack(2)(inner), { hidden: [4] })
    expect(await failure(exportPolicy(hidden, path))).toMatch(
      /a later wrapper changed the observations.*--no-normalize/,
    )
    expect(await exportPolicy(hidden, path, { normalize: false })).toMatchObject({ normalizes: false })
    expect(await failure(exportPolicy({ policy }, path))).toMatch('exportPolicy takes a policy from train or load')
    expect(await failure(exportPolicy(policy, undefined))).toMatch('ends in .mjs, .onnx or .c')
    expect(await failure(exportPolicy(policy, path, { normalise: false }))).toMatch('Did you mean "normalize"?')
  })

  it.each(['mjs', 'onnx', 'c'])(
    'replaces an earlier .%s export, and no other file, and leaks nothing',
    async (format) => {
      const [policy, path] = [await load(RUN), join(scratchFolder(), 'new', `main.${format}`)]
      await exportPolicy(policy, path)
      const [first, before] = [readFileSync(path), tf.memory().numTensors]
      expect(await exportPolicy(policy, path)).toMatchObject({ format, bytes: first.length, inputs: ['obs'] })
      expect([readFileSync(path).equals(first), tf.memory().numTensors]).toEqual([true, before])
      writeFileSync(path, 'int main(void) {}')
      expect(await failure(exportPolicy(policy, path))).toMatch('exists, and is no exported policy')
      expect(readFileSync(path, 'utf8')).toBe('int main(void) {}')
    },
  )
})

describe('tensorgrove export', () => {
  it.each([RUN, `${RUN}/best.safetensors`, 'test/fixtures/pixels-format-1/dqn', 'test/fixtures/spaces-format-1/run'])(
    'ships %s, which a release stored',
    async (folder) => {
      const out = join(scratchFolder(), 'policy.mjs')
      const { code, stdout, stderr } = await command(['export', folder, '--out', out, '--json'])
      expect([code, stderr]).toEqual([0, ''])
      const policy = await load(folder)
      expect(JSON.parse(stdout)).toMatchObject({
        algorithm: policy.algorithm,
        path: out,
        bytes: readFileSync(out).length,
      })
      const episodes = await episodesOf(policy, 2, 10)
      expect(play(await importFile(out), episodes)).toEqual(actionsIn(episodes))
    },
  )

  it('exits with 2 for a wrong name, a missing run, and a planner without its game', async () => {
    const folder = scratchFolder()
    const refusal = async (...args) => {
      const { code, stderr } = await command(['export', ...args])
      return code === 2 ? stderr : `exit code ${code}: ${stderr}`
    }
    expect(await refusal(RUN, '--out', join(folder, 'policy.js'))).toMatch(/^error: .*ends in .mjs, .onnx or .c/)
    expect(await refusal(join(folder, 'absent'), '--out', join(folder, 'p.c'))).toMatch(/^error: .*absent/)
    const config = rl.checkSettings(rl.alphazero.settings, { width: 4, capacity: 64, envs: 2, playSimulations: 4 })
    const spec = { ...ticTacToe.spec, id: 'Mine' }
    const { params } = rl.alphazero.agent(spec, config, { env: ticTacToe }).init(tf.zeros([2], 'int32'))
    const file = await save({ algorithm: 'alphazero', config, spec, params }, join(folder, 'p.safetensors'))
    expect(await refusal(file, '--out', join(folder, 'p.c'))).toMatch(/^error: .*needs the rules of a game/)
    expect((await command(['export', file, '--out', join(folder, 'p.c'), '--env', 'TicTacToe-v0'])).code).toBe(0)
  })
})
