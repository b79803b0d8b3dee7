import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import * as envs from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import muzeroGated from '../../examples/muzero-dynamics'
import { planningAgent } from '../../src/rl/algorithms/planning/shared/agent'
import { categoricalNumber } from '../../src/rl/algorithms/planning/shared/numbers'
import { planningSettings } from '../../src/rl/algorithms/planning/shared/settings'
import { segmentsAt } from '../../src/rl/algorithms/planning/shared/targets'
import { towers } from '../../src/rl/algorithms/planning/shared/towers'
import { formerDefaults } from '../../src/rl/core/config'
import transforms from '../fixtures/muzero-transforms.json'
import { BEST, choicesOf, continuousForks, discreteForks } from '../support/probes'
import { expectClose, expectNoLeak } from '../support/tensors'

const key = TT.random.key(0)
const scalars = { id: 'Scalars-v0', observation: envs.box([]), action: envs.discrete(5) }

describe('segments', () => {
  const [ENVS, LENGTH, CAPACITY, K, N] = [2, 12, 19, 3, 4]
  const total = ENVS * LENGTH
  const buffer = rl.transitionBuffer(
    scalars,
    { capacity: CAPACITY, envs: ENVS },
    { policy: tf.scalar(0), value: tf.scalar(0) },
  )
  const rare = fc.nat(5).map((n) => n === 5)
  const small = fc.integer({ min: -9, max: 9 })
  const step = fc.record({
    reward: small,
    nextObs: small,
    value: small,
    action: fc.nat(4),
    terminated: rare,
    truncated: rare,
  })
  const valueOf = (obs) => 2 * obs + 1

  /** One row of the segment from step `id`, by walking along the steps of its environment. */
  const rowOf = (steps, id, k, discount, share) => {
    const isLast = (at) => steps[at].terminated || steps[at].truncated || at + ENVS >= total
    const blank = { played: false, known: false, valued: false, reward: 0, value: 0, actionValue: 0, policy: 0 }
    if (id < total - CAPACITY) return blank
    let at = id
    for (let walked = 0; walked < k; walked++, at += ENVS) {
      if (steps[at].terminated) return { ...blank, known: true, valued: true }
      if (isLast(at)) return walked === k - 1 ? { ...blank, valued: true, value: valueOf(steps[at].nextObs) } : blank
    }
    let [actionValue, weight] = [0, 1]
    for (let n = 1, next = at; ; n++, next += ENVS) {
      actionValue += weight * steps[next].reward
      weight *= discount
      if (n < N && !isLast(next)) continue
      if (!steps[next].terminated) actionValue += weight * valueOf(steps[next].nextObs)
      break
    }
    const value = (1 - share) * actionValue + share * steps[at].value
    return { ...steps[at], played: true, known: true, valued: true, value, actionValue, policy: at }
  }

  it.each([
    { players: 'one player', discount: 0.5, share: 0 },
    { players: 'two players', discount: -0.9, share: 0.25 },
  ])('have the targets of a plain loop, for $players', ({ discount, share }) => {
    const options = { unrollSteps: K, nStep: N, discount, searchValueWeight: share, actions: scalars.action }
    const read = TT.jit((steps) => {
      const state = TT.split(steps, 4).reduce((before, rollout) => buffer.add(before, rollout), buffer.init())
      const ids = tf.range(0, total, 1, 'int32')
      return segmentsAt(key, buffer, state, ids, { ...options, valueOf: (obs) => obs.mul(2).add(1) })
    })
    fc.assert(
      fc.property(fc.array(step, { minLength: total, maxLength: total }), (steps) => {
        const column = (name, dtype?) => tf.tensor(steps.map((each) => each[name]), [LENGTH, ENVS], dtype) // prettier-ignore
        const numbered = tf.range(0, total).reshape([LENGTH, ENVS])
        const got = TT.toArrays(
          read({
            ...Object.fromEntries(
              ['reward', 'nextObs', 'value', 'terminated', 'truncated'].map((name) => [name, column(name)]),
            ),
            action: column('action', 'int32'),
            obs: numbered,
            policy: numbered,
          }),
        )
        const want = Array.from({ length: K + 1 }, (_, k) => steps.map((_, id) => rowOf(steps, id, k, discount, share)))
        for (const name of ['played', 'known', 'valued', 'reward', 'value', 'actionValue', 'policy']) {
          expectClose(got[name], want.flat().map((row) => row[name]), 1e-5, name) // prettier-ignore
        }
        const actions = got.action.flat()
        expect(actions).toEqual(want.flat().map((row, i) => row.action ?? actions[i]))
        expect(new Set(actions.filter((_, i) => !want.flat()[i].played)).size).toBeGreaterThan(1)
      }),
      { numRuns: 40 },
    )
  })
})

describe('categorical numbers', () => {
  // The reference's atoms run from -10 to 10 after rescaling, and sqrt(117.43 + 1) - 1 + 0.11743 is 10.
  const numbers = categoricalNumber(117.43, 21)
  const named = (name) => transforms.cases.find((example) => example.name === name)!

  it('reads logits as the reference does', () => {
    const { inputs, outputs } = named('inverse_21')
    expectClose(numbers.read(tf.tensor(inputs.logits)), outputs.y, 1e-4)
  })

  it("has the cross-entropy from the reference's two atoms as its loss", () => {
    const { inputs, outputs } = named('round_trip_21')
    const logs = tf.range(0, 21).mul(0.1).logSoftmax().arraySync()
    const want = outputs.indices.map(
      (atoms, b) => -atoms.reduce((sum, at, i) => sum + outputs.probs[b][i] * logs[at], 0),
    )
    expectClose(numbers.loss(tf.tensor(want.map(() => logs)), tf.tensor(inputs.x)), want, 1e-4)
  })
})

describe('the shared agent', () => {
  const defaults = Object.fromEntries(Object.entries(planningSettings).map(([name, each]) => [name, each.default]))
  const small = { ...defaults, steps: 8, envs: 2, rolloutLength: 1, capacity: 4, updates: 1, batchSize: 64, nStep: 1 }
  // Its model is one number, which is the value of everything. Its searches tell their circumstances.
  const model = {
    game: {},
    unrollSteps: 0,
    init: () => tf.scalar(3),
    blankPolicy: () => tf.scalar(0),
    search: (_key, params, obs, { temperature = tf.scalar(-1) }) => ({
      action: tf.zerosLike(obs).toInt(),
      policy: obs.add(temperature),
      value: obs.add(params),
    }),
    representation: (_params, obs) => tf.zerosLike(obs),
    value: (params, latent) => latent.add(params),
    policy: (_params, latent) => latent,
    values: { read: (value) => value, loss: (value, target) => value.sub(target).square() },
    policyLoss: (outputs) => outputs,
  }
  const agentWith = (settings) => {
    const parts = { spec: scalars, config: { ...small, ...settings }, model }
    return planningAgent(parts, rl.alphazero.recipe.learn(parts))
  }
  const [obs, zeros, no] = [tf.tensor([[10, 20]]), tf.zeros([1, 2]), tf.zeros([1, 2], 'bool')]
  const rollout = {
    obs,
    nextObs: obs,
    action: zeros.toInt(),
    reward: tf.tensor([[1, 8]]),
    terminated: no,
    truncated: no,
    policy: zeros,
    value: zeros,
  }

  it('searches stored steps again, at the temperature of the day', () => {
    const agent = agentWith({ reanalyse: 16, temperature: 1, finalTemperature: 0 })
    const [{ replay }] = agent.learn(key, agent.init(key), rollout)
    expectClose(replay.items.policy.slice(0, 2), [10.75, 20.75])
    expectClose(replay.items.value.slice(0, 2), [13, 23])
  })

  it('gives each step the error of its value as its priority', () => {
    const agent = agentWith({ alpha: 1, gamma: 0.5 })
    const state = agent.init(key)
    const [{ replay }] = agent.learn(key, state, rollout)
    // The opponent is to move next, so the targets are reward - 0.5 * 3.
    expectClose(replay.weights.level0.slice(0, 2), [3 - (1 - 1.5), 8 - 1.5 - 3].map(Math.abs))
    expectClose(replay.items.policy.slice(0, 2), [0, 0])
    expectNoLeak(() => agent.learn(key, state, rollout))
  })

  it('refuses a buffer that cannot hold a rollout', () => {
    expect(() => agentWith({ capacity: 1 })).toThrow(
      /capacity is 1, and must hold a rollout: envs \* rolloutLength is 2/,
    )
  })
})

describe('towers', () => {
  const options = { model: 'conv', width: 4, blocks: 1, hidden: [] } as const

  it('shrink a large image, and take in the leaves beside it', () => {
    const spaces = { view: envs.box([24, 20, 2], 0, 255), gear: envs.discrete(3) }
    const { representation, transition, head, shape } = towers(spaces, options)
    const through = TT.jit((gear) => {
      const [next, policy] = [transition(2), head(7)]
      const latent = representation.apply(representation.init(key), { view: tf.ones([2, 24, 20, 2]), gear })
      return policy.apply(policy.init(key), next.apply(next.init(key), { latent, code: tf.ones([2, 2]) }))
    })
    const [first, second] = through(tf.tensor([0, 1], [2], 'int32')).arraySync()
    expect(shape).toEqual([12, 10, 4])
    expect(first).toHaveLength(7)
    expect(first).not.toEqual(second)
  })

  it('refuse to convolve what is no image', () => {
    expect(() => towers(envs.cartPole.spec.observation, options)).toThrow(/model is conv, which needs \[H, W, C\]/)
  })
})

describe('own networks', () => {
  const board = envs.versus(envs.ticTacToe, envs.randomOpponent(envs.ticTacToe))
  const layer = ({ inputs, outputs }) => nn.dense({ inputs, outputs })
  const small = {
    steps: 16,
    envs: 2,
    rolloutLength: 4,
    capacity: 16,
    updates: 1,
    batchSize: 4,
    simulations: 2,
    width: 5,
  }
  const modelOf = async (base, networks, env, settings = {}) =>
    (await rl.train(rl.variant(base, { id: 'own', networks }), env, { ...small, ...settings })).policy.params.model

  it('replace the three functions of MuZero', async () => {
    const representation = ({ shape: [inputs] }, { shape: [outputs] }) => layer({ inputs, outputs })
    const networks = { representation, dynamics: layer, prediction: layer }
    const model = await modelOf(rl.stochasticMuzero, networks, envs.cartPole, { outcomes: 3 })
    const weights = [model.representation, model.act, model.resolve, model.policy.part1, model.value.part1]
    expect(weights.map(({ weight }) => weight.shape.join('x'))).toEqual(['4x5', '7x5', '8x5', '5x2', '5x21'])
  })

  it('see the action as planes in a conv model', async () => {
    const dynamics = (sizes) => nn.conv({ ...sizes, kernel: 3, padding: 1 })
    const { next } = await modelOf(rl.muzero, { dynamics }, board, { model: 'conv', unrollSteps: 2 })
    expect(next.weight.shape).toEqual([3, 3, 5 + 9, 5])
  })

  it("replace AlphaZero's tower and heads", async () => {
    const representation = (_, { shape: [outputs] }) => {
      const { init, apply } = layer({ inputs: 9, outputs })
      return { init, apply: (params, { actionMask }) => apply(params, actionMask.toFloat()) }
    }
    const { tower, policy } = await modelOf(rl.alphazero, { representation, prediction: layer }, board)
    expect([tower.weight.shape, policy.part1.weight.shape].join(' ')).toBe('9,5 5,9')
  })

  it.each([
    ['representation', () => layer({ inputs: 4, outputs: 3 }), 5],
    ['dynamics', ({ inputs }) => layer({ inputs, outputs: 3 }), 5],
    ['prediction', ({ inputs }) => layer({ inputs, outputs: 3 }), 2],
  ])('are refused with a wrong shape: %s', (name, network, wanted) =>
    expect(modelOf(rl.muzero, { [name]: network }, envs.cartPole)).rejects.toThrow(
      `the ${name} network must give float32[7, ${wanted}], and gave float32[7, 3]`,
    ),
  )
})

describe('learning', () => {
  const quick = { steps: 3000, envs: 16, rolloutLength: 4, updates: 8, batchSize: 32, learningRate: 0.01, reanalyse: 0 }
  const tiny = {
    ...quick,
    width: 16,
    blocks: 0,
    hidden: [16],
    atoms: 5,
    maxValue: 2,
    maxReward: 1,
    unrollSteps: 2,
    simulations: 8,
  }

  it.each([
    ['muzero', rl.muzero, discreteForks],
    ['muzero-gated', muzeroGated, discreteForks],
    ['efficientzero', rl.efficientzero, discreteForks],
    ['gumbel-muzero', rl.gumbelMuzero, discreteForks],
    ['stochastic-muzero', rl.stochasticMuzero, discreteForks],
    ['sampled-efficientzero', rl.sampledEfficientzero, continuousForks],
  ])('%s discounts, and bootstraps at truncation only', async (_, algorithm, env) => {
    const { choices } = await choicesOf(algorithm, env, {
      ...formerDefaults(algorithm.settings),
      ...tiny,
      normalize: 'none',
      maxDepth: 2,
      finalTemperature: 1,
      playSimulations: 32,
    })
    expect(choices).toEqual(BEST)
  })
})

it("keeps padding out of EfficientZero's consistency loss", () => {
  const { spec } = envs.cartPole
  const config = rl.checkSettings(rl.efficientzero.settings, { unrollSteps: 2, width: 4 })
  const model = rl.efficientzero.recipe.model(spec, config)
  const learning = rl.pipeline(
    rl.steps.gradientStep(nn.sgd({ learningRate: 1 }), rl.steps.consistencyLoss(model, config)),
  )
  const lossWith = TT.jit((padding) => {
    const key = TT.random.key(0)
    const played = tf.tensor([1, 1, 1, 1, 1, 0, 0, 0, 0], [3, 3], 'bool')
    const rows = (seed) =>
      TT.where(played, TT.random.normal(TT.random.key(seed), [3, 3, 4]), padding.broadcastTo([3, 3, 4]))
    const batch = { unrolled: rows(1).slice(0, 2), nextObs: rows(2), played }
    return learning.learn(key, learning.init(key, model.init(key)), batch)[1].loss
  })
  const [plain, odd] = [0, 5].map((padding) => lossWith(tf.scalar(padding)).arraySync())
  expect(plain).toBeGreaterThan(0.1)
  expect(odd).toBe(plain)
})
