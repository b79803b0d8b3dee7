import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { qHead, qTorso } from '../../src/rl/networks/q'
import { collector } from '../../src/rl/learning/collect'
import { offPolicyAgent } from '../../src/rl/learning/off-policy'
import { defaultCapacity } from '../../src/rl/learning/off-policy-replay'
import { offPolicySettings } from '../../src/rl/learning/off-policy-settings'
import { BEST, choicesOf, discreteForks, Q_VALUES, STATES } from '../support/probes'
import { expectClose } from '../support/tensors'

const quick = {
  steps: 6000,
  warmup: 256,
  updates: 8,
  batchSize: 32,
  hidden: [16, 16],
  learningRate: 1e-2,
  tau: 0.2,
  capacity: 4000,
}
const key = TT.random.key(0)

/** What the head of a trained agent gives for `obs`. */
const outputs = ({ policy }, spec, obs, atoms?) => {
  const { config, params } = policy
  const torso = qTorso(spec, { ...config, hidden: [16] })
  const head = qHead({ ...config, inputs: 16, actions: 2, hidden: [16] }, atoms)
  return head.apply(params.learned.head, torso.apply(params.learned.torso, obs))
}

describe('on the forks', () => {
  test.each([
    ['plain', { double: false, tau: 1, targetEvery: 5, huber: 1 }, 0.03],
    ['with all options', { dueling: true, noisy: true, nStep: 3, alpha: 0.6 }, 0.08],
  ])('dqn learns the true values, %s', async (_, options, tolerance) => {
    const { run, choices } = await choicesOf(rl.dqn, discreteForks, { ...quick, ...options, normalizeRewards: false })
    expect(choices).toEqual(BEST)
    expectClose(outputs(run, discreteForks.spec, tf.tensor(STATES)), Q_VALUES, tolerance)
  })

  test.each([
    ['mdqn', {}],
    ['c51', { minValue: 0, maxValue: 2, atoms: 9 }],
    ['qrdqn', { quantiles: 4 }],
    ['iqn', { quantiles: 4, cosines: 4 }],
    ['fqf', { quantiles: 4, cosines: 4 }],
    ['r2d2', { sequenceLength: 2, burnIn: 0, coreSize: 16, nStep: 1 }],
  ])('%s learns the best choices', async (id, options) => {
    expect((await choicesOf(rl[id], discreteForks, { ...quick, ...options })).choices).toEqual(BEST)
  })
})

test('qrdqn learns the quantiles of a uniform reward, and keeps to legal actions in a tree', async () => {
  // The second action would pay more, but is never legal.
  const seen = (n) => ({
    state: tf.zeros([n]),
    obs: { x: tf.ones([n, 1]), actionMask: { pick: tf.tensor([[true, false]]).tile([n, 1]) } },
  })
  const lottery = envs.environment({
    spec: {
      id: 'Lottery-v0',
      observation: { x: envs.box([1], 0, 1), actionMask: { pick: envs.multiBinary([2]) } },
      action: { pick: envs.discrete(2) },
    },
    reset: (_key, n) => seen(n),
    step: (key, state, { pick }) => ({
      ...seen(state.size),
      reward: TT.random.uniform(key, state.shape).sub(2).add(pick.toFloat().mul(5)),
      terminated: tf.ones(state.shape, 'bool'),
      truncated: tf.zeros(state.shape, 'bool'),
    }),
  })
  const run = await rl.train(rl.qrdqn, lottery, { ...quick, quantiles: 4, kappa: 0, normalizeRewards: false })
  const quantiles = outputs(run, lottery.spec, seen(1).obs, 4).unstack(1)[0]
  expectClose(quantiles, [[-1.875, -1.625, -1.375, -1.125]], 0.04)
  expect(run.state.agent.replay.items.action.pick.max().arraySync()).toBe(0)
})

test('r2d2 recalls a cue', async () => {
  const run = await rl.train(rl.r2d2, envs.recall, {
    steps: 25_000,
    learningRate: 5e-3,
    sequenceLength: 10,
    burnIn: 2,
    hidden: [16],
    coreSize: 16,
    capacity: 8000,
  })
  expect((await rl.evaluate(run.policy, envs.recall, { episodes: 40 })).meanReturn).toBeGreaterThan(0.9)
})

test("r2d2's burn-in rebuilds the state that was stored", () => {
  const agentWith = (burnIn) => {
    const settings = {
      burnIn,
      sequenceLength: 6,
      envs: 2,
      rolloutLength: 10,
      updates: 1,
      warmup: 0,
      capacity: 20,
      coreSize: 4,
      hidden: [],
      ...{ normalizeObservations: false, normalizeRewards: false },
    }
    return rl.r2d2.agent(envs.recall.spec, rl.r2d2.codec.decode(settings).right)
  }
  const [without, withIt] = [0, 9].map(agentWith)
  const state = without.init(key)
  const { start, collect } = collector(envs.recall, without.explore, without.memory)
  const [, { transitions }] = collect(key, state.params, start(key, 2), 10)
  const forgotten = { ...transitions, memory: { ...transitions.memory, state: TT.mul(transitions.memory.state, 0) } }
  const meanQ = (agent, rollout) => agent.learn(key, state, rollout)[1].q.arraySync()
  const stored = meanQ(without, transitions)
  expect(meanQ(withIt, forgotten)).toBeCloseTo(stored, 6)
  expect(meanQ(without, forgotten)).not.toBeCloseTo(stored, 4)
})

test('holdRandom keeps random actions throughout a rollout, and draws new ones for the next', () => {
  const agent = rl.dqn.agent(
    envs.cartPole.spec,
    rl.dqn.codec.decode({ holdRandom: true, warmup: 0, hidden: [], capacity: 128 }).right,
  )
  const { params } = agent.init(key)
  const actions = (step, iteration) =>
    agent
      .explore(TT.random.key(step), { ...params, iteration: tf.scalar(iteration, 'int32') }, tf.zeros([32, 4]))
      .action.arraySync()
  expect(actions(1, 0)).toEqual(actions(2, 0))
  expect(actions(1, 0)).not.toEqual(actions(1, 1))
})

test('a dueling head has the value of the state as the mean of its actions', () => {
  const head = qHead({ inputs: 1, actions: 3, hidden: [], activation: 'relu', dueling: true })
  const layer = (weight) => ({ layer0: { weight: tf.tensor([weight]), bias: tf.zeros([weight.length]) } })
  expectClose(head.apply({ actions: layer([1, 2, 6]), state: layer([10]) }, tf.ones([1, 1])), [[8, 9, 13]])
})

test('a noisy head is random only with a key', () => {
  const head = qHead({ inputs: 2, actions: 2, hidden: [4], activation: 'relu', dueling: false, noisy: true })
  const at = (noise?) => head.apply(head.init(key), tf.ones([1, 2]), noise).arraySync()
  expect(at()).toEqual(at())
  expect(at(key)).not.toEqual(at())
  expect(at(key)).not.toEqual(at(TT.random.key(1)))
})

test('quantileLoss weighs each target by its probability', () => {
  const step = {
    quantiles: tf.tensor([[0]]),
    fractions: tf.tensor([0.25]),
    reward: tf.zeros([1]),
    discount: tf.ones([1]),
  }
  const next = { nextQuantiles: tf.tensor([[-2, 4]]), nextProbs: tf.tensor([[0.9, 0.1]]) }
  expectClose(rl.quantileLoss({ ...step, ...next }, { kappa: 0 }), [0.9 * 0.75 * 2 + 0.1 * 0.25 * 4])
})

test.each([
  [rl.c51, { minValue: 1, maxValue: 1 }, /minValue \(1\) must be below maxValue/],
  [rl.dqn, { capacity: 10 }, /capacity is 10, and must hold a rollout/],
  [rl.dqn, { stDimWeight: 1 }, /ST-DIM needs an image/],
])('settings that cannot work are refused (%#)', async (algorithm, settings, message) => {
  await expect(async () => await rl.train(algorithm, envs.cartPole, settings)).rejects.toThrow(message)
})

describe('the off-policy stage', () => {
  const spec = { id: 'Steps-v0', observation: envs.box([1], 0, 99), action: envs.discrete(3) }
  const defaults = Object.fromEntries(
    Object.entries(offPolicySettings).map(([name, setting]) => [name, setting.default]),
  )
  const config = { ...defaults, seed: 1, steps: 100, envs: 1, rolloutLength: 6, updates: 2, capacity: 12, warmup: 0 }

  /** Six steps, of which the fifth ends an episode. Step `t` sees `t` and pays 1. */
  const time = tf.range(0, 6).expandDims(1)
  const rollout = {
    obs: time.expandDims(2),
    nextObs: time.add(1).expandDims(2),
    action: tf.zeros([6, 1], 'int32'),
    reward: tf.ones([6, 1]),
    terminated: time.equal(4),
    truncated: time.less(0),
    memory: { time: time.mod(5).toInt() },
  }

  const model = {
    init: () => tf.scalar(0),
    explore: (_key, _params, obs) => ({ action: tf.fill([obs.shape[0]], 2, 'int32') }),
    exploit: () => null,
    memory: { start: (n) => ({ time: tf.zeros([n], 'int32') }) },
  }

  /** It counts its updates, reports its batch's rewards, and wants step 2 replayed. */
  const counting = rl.step('counting', ({ obs, reward }, { state }) => ({
    state: { params: state.params.add(1) },
    metrics: { reward, twos: obs.equal(2), priority: obs.equal(2).toFloat().flatten() },
  }))

  const agentWith = (settings, update = counting, loop = rl.steps.replay) => {
    const parts = { spec, config: { ...config, ...settings }, model }
    return offPolicyAgent(parts, rl.pipeline(rl.steps.scaleRewards(parts.config), loop(parts, update)))
  }

  test('acts at random and does not learn until the warm-up is over', () => {
    const agent = agentWith({ warmup: 12, rewardScale: 3 })
    const learn = TT.jit((state) => agent.learn(key, state, rollout))
    const tried = ({ params }) => new Set(agent.explore(key, params, tf.zeros([50, 1])).action.dataSync())
    const [first] = learn(agent.init(key))
    const [second, metrics] = learn(first)
    expect([first, second].map(({ params }) => params.learned.arraySync())).toEqual([0, 2])
    expect([first, second].map(tried)).toEqual([new Set([0, 1, 2]), new Set([2])])
    expectClose(metrics.reward, 3)
  })

  test('replays by the priorities that a step gives', () => {
    const agent = agentWith({ alpha: 1 })
    const [, { twos }] = agent.learn(key, agent.init(key), rollout)
    // A sixth of the first batch, and all of the second.
    expectClose(twos, (1 / 6 + 1) / 2, 0.06)
  })

  test('cuts overlapping sequences from the start of each episode', () => {
    let batch
    const keeping = rl.step('keeping', (given) => ((batch = TT.toArrays({ ...given })), {}))
    const agent = agentWith({ sequenceLength: 4, burnIn: 1 }, keeping, rl.steps.replaySequences)
    agent.learn(key, agent.init(key), rollout)
    const rows = [batch.before, batch].flatMap(({ obs, valid }) =>
      obs.map((row, t) => row.map((x, b) => (valid[t][b] ? x : '.'))),
    )
    const seen = new Set(rows[0].map((_, b) => rows.map((row) => row[b]).join('')))
    expect(seen).toEqual(new Set(['.0123', '1234.', '34...', '.5...']))
  })

  test('keeps fewer steps by default when they are large', () => {
    const kept = (shape) => defaultCapacity({ ...spec, observation: envs.box(shape, 0, 1) })
    expect(kept([4])).toBe(100_000)
    expect(kept([32, 32, 5])).toBe(Math.floor(256e6 / (4 * (2 * 32 * 32 * 5 + 1))))
  })

  test('moves a target network only when it is due', () => {
    const { learn } = rl.pipeline(rl.steps.updateTarget({ tau: 0.25, targetEvery: 3 }))
    const state = { params: tf.scalar(8), target: tf.scalar(0) }
    const after = (step) => learn(TT.random.key(0), state, { updateCount: tf.scalar(step, 'int32') })[0].target
    expect([1, 2, 3, 4].map((step) => after(step).arraySync())).toEqual([0, 0, 2, 0])
  })
})
