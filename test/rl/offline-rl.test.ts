import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import { save } from 'tensorgrove/node'
import { dense, sgd } from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import { entries } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it, onTestFinished } from 'vitest'
import { conservativeGap } from '../../src/rl/algorithms/offline/cql'
import { inSampleCritic } from '../../src/rl/algorithms/offline/in-sample'
import { controlNetworks } from '../../src/rl/networks/control'
import { qHead } from '../../src/rl/networks/q'
import { command } from '../cli/run-command'
import { BEST, continuousForks, discreteForks, GAMMA, Q_VALUES, STATES } from '../support/probes'
import { expectClose } from '../support/tensors'

const small = { hidden: [32], steps: 1000, learningRate: 0.01, normalizeObservations: false }
const valuing = { ...small, gamma: GAMMA, tau: 0.05 }
const states = () => tf.tensor(STATES)

const randomPlay = (env, episodes = 1500) =>
  rl.collect((key, obs) => envs.sampleSpace(key, env.spec.action, obs.shape[0]), env, { episodes })

const actionsOf = async (policy) =>
  (await Promise.all(STATES.slice(0, 4).map((obs) => policy.episode().act(obs)))).flat()
const choicesOf = async (policy) => (await actionsOf(policy)).map((action) => Number(action > 0))

/** Episodes of one step, which all look alike. */
const bandit = (action, reward, space) => {
  const obs = action.map(() => [1])
  const flags = { terminated: action.map(() => true), truncated: action.map(() => false) }
  const spec = { id: 'Bandit-v0', observation: envs.box([1]), action: space }
  return rl.toDataset({ obs, action, reward, nextObs: obs, ...flags }, spec)
}

describe('bc', () => {
  it('copies a tree of actions from an image and a number', async () => {
    const rows = Array.from({ length: 20 }, (_, row) => ({ lit: row % 2, speed: row / 10 - 1 }))
    const seen = ({ lit, speed }) => ({ image: [0, 1].map((y) => [[Number(y === lit)], [0]]), speed: [speed] })
    const obs = { image: rows.map((row) => seen(row).image), speed: rows.map((row) => seen(row).speed) }
    const action = { gear: rows.map(({ lit }) => lit), pedal: rows.map(({ speed }) => [5 + 2 * speed]) }
    const spec = {
      id: 'Lamp-v0',
      observation: { image: envs.box([2, 2, 1], 0, 1), speed: envs.box([1]) },
      action: { gear: envs.discrete(2), pedal: envs.box([1], 0, 10) },
    }
    const ends = { terminated: rows.map(() => true), truncated: rows.map(() => false) }
    const dataset = rl.toDataset({ obs, action, nextObs: obs, ...ends }, spec)
    const convolutions = [{ outputs: 4, kernel: 1 }]
    const { policy } = await rl.train(rl.bc, dataset, { ...small, convolutions, imageFeatures: 8 })
    for (const lit of [0, 1]) {
      const { gear, pedal } = await policy.act(seen({ lit, speed: 0.25 }))
      expect(gear).toBe(lit)
      expectClose(pedal, [5.5], 0.02)
    }
  })
})

describe('iql', () => {
  const criticOf = ({ policy, state }) => {
    const critic = inSampleCritic(policy.spec, policy.config)
    const learned = state.agent.learning.critic
    return {
      value: (obs) => critic.value(learned.params, obs),
      q: (obs, action) => critic.q(learned.target, obs, action),
    }
  }

  it('weighs errors by their sign', () => {
    const loss = rl.steps.expectileLoss({ value: (params) => params }, { expectile: 0.8 })
    const { init, learn } = rl.pipeline(rl.steps.gradientStep(sgd({ learningRate: 0 }), loss))
    const at = TT.jit((key, error) => learn(key, init(key, tf.zeros([1])), { targetQ: error })[1].loss)
    expectClose(
      [2, -2, 0].map((error) => at(TT.random.key(0), tf.tensor([error])).arraySync()),
      [3.2, 0.8, 0],
    )
  })

  it('finds the expectile of the returns, and weighs actions by their advantage', async () => {
    // One reward of 1 and three of 0: 0.9 * (1 - v) = 0.1 * 3 * v, so v = 0.75.
    const dataset = bandit([[1], [-1], [-1], [-1]], [1, 0, 0, 0], envs.box([1], -1, 1))
    const run = await rl.train(rl.iql, dataset, { ...valuing, expectile: 0.9, inverseTemperature: Math.log(9) })
    expectClose(criticOf(run).value(tf.ones([1, 1])), [0.75], 0.02)
    // The rare action counts 9 times as much as each other: (9 - 3) / (9 + 3).
    expectClose(await run.policy.act([1]), [0.5], 0.03)
  })

  it('learns the values and the best actions from random play', async () => {
    const run = await rl.train(rl.iql, await randomPlay(discreteForks), { ...valuing, inverseTemperature: 10 })
    const q = [0, 1].map((action) => criticOf(run).q(states(), tf.fill([5], action, 'int32')))
    expectClose(tf.stack(q, 1), Q_VALUES, 0.02)
    expect(await choicesOf(run.policy)).toEqual(BEST)
  })
})

describe('discrete-cql', () => {
  const valuesOf = ({ policy }, obs) =>
    qHead({ inputs: obs.shape[1], actions: 2, hidden: [32], activation: 'relu', dueling: false }).apply(
      policy.params.learned.head,
      obs,
    )

  it('leaves illegal actions out of the gap', () => {
    const q = tf.tensor([[0, Math.log(3), 50]])
    expectClose(conservativeGap(q, tf.tensor([0]), tf.tensor([[true, true, false]])), [Math.log(4)])
  })

  it.each([1, 3])('learns the values and the best actions from random play, with nStep %i', async (nStep) => {
    const settings = { ...valuing, nStep, conservativeWeight: 0.01 }
    const run = await rl.train(rl.discreteCql, await randomPlay(discreteForks), settings)
    expectClose(valuesOf(run, states()), Q_VALUES, 0.02)
    expect(await choicesOf(run.policy)).toEqual(BEST)
  })

  it('ends a sum of rewards before a step whose outcome the data does not hold', async () => {
    // Nothing ends and every step pays 1, so every value is 1 / (1 - GAMMA). The log lacks the last observation.
    const dataset = rl.toDataset(
      { obs: [[1], [1], [1]], action: [0, 1, 0], reward: [1, 1, -50], truncated: [false, false, true] },
      { id: 'Endless-v0', observation: envs.box([1]), action: envs.discrete(2) },
    )
    const run = await rl.train(rl.discreteCql, dataset, { ...valuing, nStep: 3, conservativeWeight: 0 })
    expectClose(valuesOf(run, tf.ones([1, 1])), [[2, 2]], 0.01)
  })

  it('values a rare action below a common one that pays the same', async () => {
    // Where the gradient is 0, Q[a] = reward + weight * (1 - softmax(Q)[a] / share[a]). With shares of 3/4 and 1/4, this
    // weight makes the softmax 2/3 and 1/3.
    const weight = (9 / 4) * Math.LN2
    const dataset = bandit([0, 0, 0, 1], [1, 1, 1, 1], envs.discrete(2))
    const run = await rl.train(rl.discreteCql, dataset, { ...valuing, conservativeWeight: weight })
    expectClose(valuesOf(run, tf.ones([1, 1])), [[1 + weight / 9, 1 - weight / 3]], 0.02)
  })
})

describe('cql', () => {
  it('estimates the integral of exp(Q) over the actions, whatever the policy', () => {
    // Q = 2 * a + b, so the integral over the square is sinh(2) * 2 * sinh(1).
    const networks = {
      actor: (_params, features) => tf.tensor([[-1, 0.5, 0, 1]]).tile([features.shape[0], 1]),
      critics: (_params, _features, vector) => [vector.matMul([[2], [1]])],
    }
    const spec = { observation: envs.box([1]), action: envs.box([2], -3, 3) }
    const penalty = rl.steps.conservativeLoss(spec, { networks }, { actionSamples: 256, conservativeWeight: 2 })
    const { init, learn } = rl.pipeline(rl.steps.gradientStep(sgd({ learningRate: 0 }), penalty))
    const gap = TT.jit(
      (key) =>
        learn(key, init(key, { unused: tf.scalar(0) }), { features: tf.ones([64, 1]), values: [tf.fill([64], 0.5)] })[1]
          .loss,
    )
    expectClose(gap(TT.random.key(0)), 2 * (Math.log(Math.sinh(2) * 2 * Math.sinh(1)) - 0.5), 0.01)
  })

  it('learns the values and the best actions from random play', async () => {
    const settings = { ...valuing, conservativeWeight: 0.01, temperature: 0.005, learnTemperature: false }
    const { policy } = await rl.train(rl.cql, await randomPlay(continuousForks, 6000), {
      ...settings,
      actionSamples: 1,
    })
    const sizes = { critics: 1, actionSize: 1, criticOutputs: 1, actorOutputs: 2 }
    const { critics } = controlNetworks(policy.spec, policy.config, sizes)
    const [halfway] = critics(policy.params.learned.critics, states(), tf.zeros([5, 1]))
    expectClose(halfway.flatten(), tf.tensor(Q_VALUES).mean(1), 0.05)
    expect(await choicesOf(policy)).toEqual(BEST)
  })

  it('stays with the actions of the data, where a critic without the penalty leads it away', async () => {
    const actions = Array.from({ length: 21 }, (_, i) => i / 50 - 0.2)
    const dataset = bandit(
      actions.map((action) => [action]),
      actions,
      envs.box([1], -1, 1),
    )
    const settings = { ...valuing, temperature: 0.01, learnTemperature: false, actionSamples: 2, batchSize: 32 }
    const chosen = async (conservativeWeight) =>
      (await (await rl.train(rl.cql, dataset, { ...settings, conservativeWeight })).policy.act([1]))[0]
    expect(await chosen(0)).toBeGreaterThan(0.6)
    expect(Math.abs(await chosen(1))).toBeLessThan(0.25)
  })
})

describe('sqil', () => {
  // The demonstrations do the opposite of what the rewards ask for.
  const WORST = BEST.map((choice) => 1 - choice)
  const shown = (obs) => obs.matMul([...WORST, 0].map((choice) => [choice]))

  it.each([
    ['discrete', discreteForks, (_key, obs) => shown(obs).flatten().toInt()],
    ['continuous', continuousForks, (_key, obs) => shown(obs).sub(0.5)],
  ])('follows %s demonstrations, and not the rewards', async (_kind, env, teacher) => {
    const dataset = await rl.collect(teacher, env)
    const settings = { hidden: [32], steps: 2560, envs: 16, updates: 64, learningRate: 0.01, gamma: 0.1, warmup: 1000 }
    const { policy } = await rl.train(rl.sqil, env, settings, { dataset })
    expect(await choicesOf(policy)).toEqual(WORST)
  })
})

describe('dt', () => {
  // Four steps that each pay what the action says. Nothing is seen, so only the context tells what is still owed.
  const tally = (action, paid) =>
    envs.environment({
      spec: { id: 'Tally-v0', observation: envs.box([1]), action },
      reset: (_key, n) => ({ state: tf.zeros([n]), obs: tf.zeros([n, 1]) }),
      step: (_key, time, chosen) => ({
        state: time.add(1),
        obs: tf.zeros([time.size, 1]),
        reward: paid(chosen),
        terminated: time.greaterEqual(3),
        truncated: tf.zeros(time.shape, 'bool'),
      }),
    })
  const tiny = { steps: 600, features: 16, layers: 1, context: 3, timesteps: 4, batchSize: 32, learningRate: 0.01 }
  const earned = async (policy, env, asked) =>
    (await rl.evaluate(rl.withSettings(rl.dt, policy, { targetReturn: asked }), env, { episodes: 2 })).meanReturn

  it('earns the return that it is asked for, and by default the best in its data', async () => {
    const env = tally(envs.discrete(2), (action) => action.toFloat())
    const { policy } = await rl.train(rl.dt, await randomPlay(env, 300), tiny)
    const returns = []
    for (const asked of [0, 1, 3, null]) returns.push(await earned(policy, env, asked))
    expect(returns).toEqual([0, 1, 3, 4])

    const saved = await rl.loadPolicy(await rl.policyToBytes(rl.withSettings(rl.dt, policy, { targetReturn: 2 })))
    const player = saved.episode()
    const actions = []
    for (let step = 0; step < 4; step++) actions.push(await player.act([0], actions.at(-1)))
    expect(tf.util.sum(actions)).toBe(2)
    expect(() => rl.withSettings(rl.dt, policy, { targetReturn: NaN })).toThrow(/targetReturn/)
    expect(() => rl.withSettings(rl.dt, { ...policy, algorithm: 'bc' }, { targetReturn: 1 })).toThrow(
      /takes a dt policy/,
    )
  })

  it('is asked for a return by the eval command', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'dt-'))
    onTestFinished(() => rmSync(folder, { recursive: true }))
    const { policy } = await rl.train(rl.dt, envs.pendulum, { ...tiny, steps: 50, dataEpisodes: 4 })
    const file = await save(policy, join(folder, 'dt.safetensors'))
    const { stdout } = await command(['eval', file, '--target-return', '-900', '--episodes', '2', '--json'])
    const asked = await earned(policy, envs.pendulum, -900)
    expect(JSON.parse(stdout).evalReturn).toBe(asked)
    expect(await earned(policy, envs.pendulum, null)).not.toBe(asked)
  })

  it('earns what it is asked for with continuous actions', async () => {
    const env = tally(envs.box([1], -1, 1), (action) => action.flatten())
    const { policy } = await rl.train(rl.dt, await randomPlay(env, 300), { ...tiny, dropout: 0.02 })
    expectClose([await earned(policy, env, -2), await earned(policy, env, 1)], [-2, 1], 0.1)
  })
})

describe('a variant', () => {
  const bases = [rl.bc, rl.sqil, rl.cql, rl.discreteCql, rl.iql, rl.dt, rl.qgpo, rl.srpo, rl.gmpo, rl.gmpg]
  const specOf = (base) => (base === rl.discreteCql ? envs.cartPole : envs.pendulum).spec
  const agentOf = (base, networks) =>
    rl.variant(base, { id: 'own', networks }).agent(specOf(base), rl.checkSettings(base.settings, {}))
  const marked = ({ inputs, outputs }) => {
    const layer = dense({ inputs, outputs })
    return { init: (key) => ({ mine: layer.init(key) }), apply: ({ mine }, x) => layer.apply(mine, x) }
  }
  const ownOf = (name, change = (layer) => layer) => ({
    [name]: (given) => change(marked(name === 'encoder' ? { inputs: given.shape[0], outputs: 5 } : given)),
  })

  it.each(bases)('of $id has networks of its own in its state, and refuses a wrong shape', (base) => {
    for (const name of base.recipe.networks.filter((name) => name !== 'criticOnly')) {
      let paths
      const trace = (key) => ((paths = entries(agent.init(key)).map(([path]) => path.at(-2))), key)
      const agent = agentOf(base, ownOf(name))
      TT.jit(trace).compile(TT.random.key(0))
      expect(paths, name).toContain('mine')
      const flat = ({ init, apply }) => ({ init, apply: (params, x) => apply(params, x).flatten() })
      expect(() => agentOf(base, ownOf(name, flat))).toThrow(`the ${name} network must give float32[7, `)
    }
  })

  it('of iql learns by its own networks and steps', async () => {
    const flip = rl.step('flip', ({ reward }) => ({ reward: tf.sub(1, reward) }))
    const flipped = rl.variant(rl.iql, {
      id: 'flipped',
      networks: { actor: marked, critic: marked },
      learn: (own) => own.before('inSampleTargets', flip),
    })
    const dataset = bandit([0, 1, 1, 1], [0, 1, 1, 1], envs.discrete(2))
    const { policy } = await rl.train(flipped, dataset, { ...valuing, inverseTemperature: 10 })
    expect(await policy.act([1])).toBe(0)
  })
})
