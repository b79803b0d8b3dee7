import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { squashedGaussian } from '../../src/rl/algorithms/control/sac'
import { actionVector } from '../../src/rl/networks/action-vector'
import { controlNetworks } from '../../src/rl/networks/control'
import { BEST, choicesOf, continuousForks, discreteForks, GAMMA, Q_VALUES, STATES } from '../support/probes'
import { expectClose, expectNoLeak } from '../support/tensors'

// In the environment's own units, so that the networks can be read directly.
const raw = { normalizeObservations: false, normalizeRewards: false, nStep: 1 }
const small = { ...raw, hidden: [32], steps: 6400, envs: 16, updates: 32, batchSize: 64, learningRate: 0.01, tau: 0.05 }
const key = TT.random.key(0)
const configOf = (algorithm, settings) => algorithm.codec.decode(settings).right

/** The networks of a run, whose sizes are those of its parameters. */
const networksOf = ({ policy }) => {
  const params = policy.params.learned
  const [inputs, criticOutputs] = [
    params.critics.critic0.layer0.weight.shape[0],
    params.critics.critic0.layer1.bias.size,
  ]
  const sizes = { critics: 1, actionSize: inputs - 5, criticOutputs, actorOutputs: params.actor.layer1.bias.size }
  const networks = controlNetworks(policy.spec, policy.config, sizes)
  return {
    actor: () => networks.actor(params.actor, tf.tensor(STATES)),
    critic: (action?) =>
      networks.critics(
        params.critics,
        tf.tensor(STATES),
        action === undefined ? undefined : tf.fill([5, 1], action),
      )[0],
  }
}

/** The values of the best actions in the first three states, where the policy has given the critic most data. */
const expectBestValues = (run, read = (output) => output) => {
  const [cash, goingOn] = [-1, 1].map((action) => read(networksOf(run).critic(action)).dataSync())
  expectClose([cash[0], goingOn[1], goingOn[2]], [Q_VALUES[0][0], Q_VALUES[1][1], Q_VALUES[2][1]], 0.04)
}

describe('learning known values', () => {
  it.each([
    ['ddpg', rl.ddpg, {}],
    ['td3', rl.td3, { smoothingStd: 0.05 }],
    ['sac', rl.sac, { temperature: 0.003, learnTemperature: false }],
  ])('%s', async (_id, algorithm, settings) => {
    const { run, choices } = await choicesOf(algorithm, continuousForks, { ...small, ...settings })
    expect(choices).toEqual(BEST)
    expectBestValues(run)
  })

  it('d4pg, with their distribution', async () => {
    const settings = { ...small, atoms: 9, minValue: 0, maxValue: 2, nStep: 1 }
    const { run, choices } = await choicesOf(rl.d4pg, continuousForks, settings)
    expect(choices).toEqual(BEST)
    expectBestValues(run, (logits) =>
      logits
        .softmax()
        .mul(tf.linspace(0, 2, 9))
        .sum(1),
    )
    // Going on from state 1 returns exactly 0.5, which is the third atom.
    expect(networksOf(run).critic(1).softmax().arraySync()[1][2]).toBeGreaterThan(0.85)
  })

  it('discrete-sac, with the bonus for entropy and the softmax policy', async () => {
    const temperature = 0.2
    const { run, choices } = await choicesOf(rl.discreteSac, discreteForks, {
      ...small,
      temperature,
      learnTemperature: false,
    })
    expect(choices).toEqual(BEST)
    // Both actions are equal in the last state, which is so worth an entropy of log 2 more.
    const bonus = GAMMA * temperature * Math.LN2
    const soft = Q_VALUES.map(([cash, goingOn], state) => [cash, goingOn + (state < 3 ? bonus : 0)])
    expectClose(networksOf(run).critic(), soft, 0.01)
    expectClose(networksOf(run).actor().softmax(), tf.tensor(soft).div(temperature).softmax(), 0.02)
  })
})

/** Every episode is one step from the same observation. */
const bandit = (action, pay, masks?) => {
  const observation = { still: envs.box([1], 0, 1), ...(masks && { actionMask: { gear: envs.multiBinary([3]) } }) }
  const seen = (n) => {
    const obs = {
      still: tf.ones([n, 1]),
      ...(masks && { actionMask: { gear: tf.tensor([masks]).tile([n, 1]).toBool() } }),
    }
    return { state: tf.zeros([n]), obs }
  }
  return envs.environment({
    spec: { id: 'Bandit-v0', observation, action },
    reset: (_key, n) => seen(n),
    step: (_key, { shape }, chosen) => ({
      ...seen(shape[0]),
      reward: pay(chosen),
      terminated: tf.ones(shape, 'bool'),
      truncated: tf.zeros(shape, 'bool'),
    }),
  })
}

const lastMetrics = async (algorithm, env, settings) => {
  let metrics
  const run = await rl.train(
    algorithm,
    env,
    { ...small, ...settings },
    { onProgress: (p) => void (metrics = p.metrics) },
  )
  return { run, metrics }
}

describe('the learned temperature', () => {
  it('of sac is the one at which the best policy has the target entropy', async () => {
    // The best policy for a reward of -|a|^2 is a Gaussian of variance temperature / 2.
    const variance = 0.04
    const targetEntropy = Math.log(2 * Math.PI * Math.E * variance) / 2
    const env = bandit(envs.box([2], -1, 1), (action) => action.square().sum(1).neg())
    const { metrics } = await lastMetrics(rl.sac, env, { targetEntropy, temperature: 0.3, steps: 12_000 })
    expectClose(metrics.entropy, 2 * targetEntropy, 0.06)
    expectClose(metrics.temperature, 2 * variance, 0.02)
  })

  it('of discrete-sac aims at a share of the entropy of the legal actions', async () => {
    const env = bandit({ gear: envs.discrete(3) }, ({ gear }) => gear.toFloat(), [1, 1, 0])
    const { run, metrics } = await lastMetrics(rl.discreteSac, env, { entropyShare: 0.7, temperature: 0.4 })
    expectClose(metrics.entropy, 0.7 * Math.LN2, 0.02)
    expect(await run.policy.act({ still: [1], actionMask: { gear: [true, true, false] } })).toEqual({ gear: 1 })
  })
})

describe('hybrid actions', () => {
  // Each gear pays most at its own speed. The third would pay more still, and is masked.
  const action = { gear: envs.discrete(3), speed: envs.box([1], 0, 10) }
  const pay = ({ gear, speed }) => {
    const miss = speed.flatten().sub(tf.gather([2, 7, 5], gear))
    return tf.gather([0, 1, 3], gear).sub(miss.div(5).abs())
  }
  const obs = { still: [1], actionMask: { gear: [true, true, false] } }

  it('ddpg finds the best legal option, and its parameter', async () => {
    const { policy } = await rl.train(rl.ddpg, bandit(action, pay, [1, 1, 0]), small)
    const { gear, speed } = await policy.act(obs)
    expect(gear).toBe(1)
    expectClose(speed, 7, 0.08)
  })

  it('pdqn learns the parameters of all legal options, and takes the best', async () => {
    const both = { gear: action.gear, speeds: envs.box([2], 0, 10) }
    const own = ({ gear, speeds }) => pay({ gear, speed: rl.atAction(speeds, gear.minimum(tf.scalar(1, 'int32'))) })
    const { policy } = await rl.train(rl.pdqn, bandit(both, own, [1, 1, 0]), {
      ...small,
      hidden: [32, 32],
      epsilon: 0.5,
      noiseStd: 0.4,
      actorLearningRate: 1e-3,
    })
    const { gear, speeds } = await policy.act(obs)
    expect(gear).toBe(1)
    expectClose(
      speeds.map((speed) => speed / 10),
      [0.2, 0.7],
      0.06,
    )
  })

  it('pdqn bootstraps from the best option, with the right discount', async () => {
    const spec = { ...discreteForks.spec, action: { choice: discreteForks.spec.action, idle: envs.box([1], -1, 1) } }
    const env = { ...discreteForks, spec, step: (key, state, { choice }) => discreteForks.step(key, state, choice) }
    const run = await rl.train(rl.pdqn, env, { ...small, gamma: GAMMA })
    expectClose(networksOf(run).critic(0), Q_VALUES, 0.02)
  })
})

describe('actionVector', () => {
  const action = { arm: envs.box([1, 2], [0, -4], [1, 4]), gear: envs.discrete(3), held: envs.box([], 2, 2) }
  const actions = actionVector({ id: 'Arm-v0', observation: envs.box([1]), action })

  it('maps the bounds of every box to -1 and 1, and back', () => {
    const chosen = {
      arm: tf.tensor([[[0, 2]], [[1, -4]]]),
      gear: tf.tensor([2, 0], [2], 'int32'),
      held: tf.tensor([2, 2]),
    }
    const parts = { vector: actions.vectorOf(chosen), choice: actions.choiceOf(chosen) }
    expectClose(parts.vector, [-1, 0.5, 0, 1, -1, 0])
    expect(TT.toArrays(actions.toAction(parts))).toEqual(TT.toArrays(chosen))
    expectNoLeak(() => [actions.vectorOf(chosen), actions.choiceOf(chosen), actions.toAction(parts)])
  })
})

describe('an update', () => {
  const { spec } = envs.pendulum
  const batchOf = (n) => ({
    ...{ obs: TT.random.normal(key, [n, 3]), nextObs: tf.ones([n, 3]), action: tf.ones([n, 1]) },
    ...{ reward: tf.ones([n]), discount: tf.ones([n]), weight: tf.ones([n]) },
  })

  const sacRule = (config, ...penalties) => {
    const model = squashedGaussian(spec, config)
    const replay = rl.sac.recipe.learn({ spec, config, model }).steps.find(({ name }) => name === 'replay')
    const { init, learn } = rl.pipeline(...replay.steps).after('criticLoss', ...penalties)
    return { init: (key) => init(key, model.init(key)), update: learn }
  }

  it('of sac takes no more large products than its formulas need', () => {
    const config = configOf(rl.sac, { hidden: [48, 48] })
    const rule = sacRule(config)
    const { kernels } = TT.jit(rule.update).inspect(key, rule.init(key), batchOf(48))
    const large = kernels.filter(({ name }) => /^matmul\(float32\[1,48,48\] float32\[1,48,48\]/.test(name))
    // The target: actor 1, critics 2. The critics' loss: 2 x 3. The actor's: 3, and 2 x 2 through the fixed critics.
    expect(large).toHaveLength(3 + 6 + 3 + 4)
  })

  it("of sac adds a penalty to the critics' loss alone", () => {
    const config = configOf(rl.sac, { hidden: [4] })
    const penalty = rl.step('penalty', ({ values }) => ({ loss: values[0].mean().mul(100) }))
    const [plain, penalised] = [[], [penalty]].map((penalties) => {
      const rule = sacRule(config, ...penalties)
      return TT.toArrays(TT.jit(() => rule.update(key, rule.init(key), batchOf(4))[0].params)())
    })
    expect(penalised.actor).toEqual(plain.actor)
    // Adam's first step is the learning rate, against the sign of the gradient.
    expectClose(
      [plain, penalised].map(({ critics }) => critics.critic0.layer1.bias),
      [1e-3, -1e-3],
    )
  })

  it('of td3 moves the actor and the targets only every second time', async () => {
    const settings = {
      hidden: [4],
      envs: 1,
      rolloutLength: 4,
      updates: 1,
      warmup: 0,
      batchSize: 4,
      steps: 16,
      anneal: false,
    }
    const history = []
    const onProgress = (_progress, { state }) => {
      const { params, learning } = state.agent
      const parts = { actor: params.learned.actor, critics: params.learned.critics, target: learning.target }
      history.push(TT.toArrays(parts))
    }
    await rl.train(rl.td3, envs.pendulum, settings, { onProgress })
    const moves = (name) =>
      history.slice(1).map((now, i) => JSON.stringify(now[name]) !== JSON.stringify(history[i][name]))
    expect(['critics', 'actor', 'target'].map(moves)).toEqual([
      [true, true, true],
      [true, false, true],
      [true, false, true],
    ])
  })
})

describe('exploration noise', () => {
  it.each([
    ['gaussian', 0],
    ['ornstein-uhlenbeck', 0.6 / Math.sqrt(1 + 0.6 ** 2)],
  ])('%s has its deviation, in half-widths, and its correlation', (noise, correlation) => {
    const agent = rl.ddpg.agent(
      envs.pendulum.spec,
      configOf(rl.ddpg, { noise, noiseStd: 0.1, noisePull: 0.4, warmup: 0, hidden: [4] }),
    )
    const twoSteps = (key) => {
      const [{ params }, obs] = [agent.init(key), tf.zeros([4000, 3])]
      const first = agent.explore(TT.random.fold(key, 1), params, obs, agent.memory?.start(4000))
      return [first.action, agent.explore(TT.random.fold(key, 2), params, obs, first.memory).action]
    }
    const [first, second] = TT.jit(twoSteps)(key)
    expectClose(first.square().mean().sqrt(), 0.2, 0.01)
    expectClose(first.mul(second).sum().div(first.norm().mul(second.norm())), correlation, 0.04)
  })
})

it('d4pg refuses a range of returns that is empty', async () => {
  await expect(async () => await rl.train(rl.d4pg, envs.pendulum, { minValue: 1 })).rejects.toThrow(
    /minValue \(1\) must be below maxValue/,
  )
})
