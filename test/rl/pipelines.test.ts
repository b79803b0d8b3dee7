import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import { load, resume, runFolder, save } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import { entries } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import ppoKl from '../../examples/ppo-kl'
import ppoTransformer from '../../examples/ppo-transformer'
import sacResidual from '../../examples/sac-residual'
import { builtInEnvironments } from '../../src/rl/api/environments'
import { scratchFolder } from '../node/scratch'
import { BEST, choicesOf, continuousForks, discreteForks } from '../support/probes'

const { pipeline, step, steps, variant } = rl
const key = TT.random.key(0)
const sgd = nn.sgd({ learningRate: 1 })
const tiny = { envs: 2, rolloutLength: 4, hidden: [4], steps: 32 }
const replayed = { ...tiny, warmup: 8, updates: 2, batchSize: 4, capacity: 32, nStep: 1, rewardScale: 1 }
const run = (learning, params, batch) =>
  TT.toArrays(
    Object.fromEntries(
      ['state', 'metrics'].map((name, i) => [
        name,
        TT.jit(() => learning.learn(key, learning.init(key, params), batch))()[i],
      ]),
    ),
  )
const agentOf = (algorithm, spec, settings = {}) =>
  algorithm.agent(spec, rl.checkSettings(algorithm.settings, settings))
const failure = (algorithm, settings = tiny) =>
  rl.train(algorithm, envs.cartPole, settings).then(
    () => '',
    ({ message }) => message,
  )
const HERE = /pipelines\.test\.ts:\d+/.source

describe('a pipeline', () => {
  const times = (name, factor) => step(name, ({ x }) => ({ x: x.mul(factor).add(1) }))
  const report = step('report', ({ x, other }) => ({ metrics: { x, other } }))
  const base = pipeline(times('a', 2), steps.minibatchEpochs({ epochs: 1, minibatches: 1 }, times('b', 3), report))
  const reported = (edited) => run(edited, {}, { x: tf.ones([1, 1]), other: tf.fill([1, 1], 7) }).metrics

  it('runs its steps in order, keeps unknown fields, and is edited at any depth', () => {
    expect(reported(base)).toEqual({ x: 10, other: 7 })
    expect(reported(base.before('b', times('c', 10))).x).toBe(94)
    expect(reported(base.after('b', times('c', 10))).x).toBe(101)
    expect(reported(base.replace('b', times('c', 10))).x).toBe(31)
    expect(reported(base.remove('a')).x).toBe(4)
    expect(String(base)).toBe('a\nminibatchEpochs\n  b\n  report')
  })

  it('refuses unknown names, repeated ones, and what is no step', () => {
    expect(() => base.remove('reprot')).toThrow('Unknown step "reprot". Did you mean "report"?')
    expect(() => base.after('b', times('a', 1))).toThrow('Two steps are called "a"')
    expect(() => base.after('b', rl.flattenTime)).toThrow('A pipeline takes steps')
  })

  it('sums losses, weighs those of single samples, and steps only the parts named', () => {
    const each = step('each', ({ reward }, { state }) => ({ loss: reward.mul(state.params.a.add(state.params.b)) }))
    const scalar = step('scalar', (_, { state }) => ({ loss: state.params.a.mul(10) }))
    const [params, batch] = [
      { a: tf.scalar(1), b: tf.scalar(1) },
      { reward: tf.tensor([2, 4]), weight: tf.tensor([1, 0.5]) },
    ]
    const whole = run(pipeline(steps.gradientStep(sgd, each, scalar)), params, batch)
    expect([whole.state.params, whole.metrics.loss]).toEqual([{ a: -11, b: -1 }, 14])
    const part = run(pipeline(steps.gradientStepOn({ name: 'b', parts: 'b' }, sgd, each, scalar)), params, batch)
    expect(part.state.params).toEqual({ a: 1, b: -1 })
  })

  it('gives each step a key and a state of its own, through loops, branches and gradients', () => {
    const counter = step(
      { name: 'inside', init: () => ({ n: tf.scalar(0), drawn: tf.scalar(0) }) },
      (_, { own, key }) => ({
        own: { n: own.n.add(1), drawn: TT.random.uniform(key, []) },
        metrics: { one: tf.scalar(1) },
      }),
    )
    const loss = step('loss', (_, { state }) => ({ loss: state.params }))
    const inner = [steps.gradientStep(sgd, counter, loss), steps.every(3, { ...counter, name: 'seldom' })]
    const { state, metrics } = run(
      pipeline(steps.minibatchEpochs({ epochs: 3, minibatches: 2 }, ...inner)),
      tf.scalar(0),
      { x: tf.ones([2, 2]) },
    )
    expect([state.params, state.steps.inside.n, state.steps.seldom.n, metrics.one]).toEqual([-6, 6, 2, 1])
    expect(state.steps.inside.drawn).not.toBe(state.steps.seldom.drawn)
  })

  it('is made of the exported steps in every built-in algorithm that has one', () => {
    const used = rl.algorithms
      .filter(({ recipe }) => recipe)
      .flatMap((base) => {
        const env = builtInEnvironments.find((env) => base.needs?.holds(env.spec, env) ?? true)
        const bonuses = 'rndWeight' in base.settings ? { rndWeight: 1, curiosityWeight: 1 } : {}
        let names
        const listed = variant(base, { id: 'listed', learn: (own) => ((names = String(own).split(/\s+/)), own) })
        listed.agent(env.spec, rl.checkSettings(base.settings, bonuses), { env })
        return names.map((name) =>
          ['cloned', 'policy', 'actor', 'actors', 'critics'].includes(name) ? 'gradientStepOn' : name,
        )
      })
    const exploring = ['boltzmann', 'epsilonGreedy', 'maxBoltzmann']
    expect([...new Set([...used, ...exploring])].sort()).toEqual(Object.keys(steps).sort())
  })
})

it.each([
  ['gumbel-muzero', 'muzero'],
  ['sampled-efficientzero', 'efficientzero'],
])('%s, which only searches otherwise, has the steps of %s', (...ids) => {
  const [one, other] = ids.map((id) => {
    const { recipe, settings, needs } = rl.algorithms.find((known) => known.id === id)
    const [{ spec }, config] = [
      [envs.cartPole, envs.pendulum].find((env) => needs.holds(env.spec)),
      rl.checkSettings(settings, {}),
    ]
    return String(recipe.learn({ spec, config, model: recipe.model(spec, config) }))
  })
  expect(one).toBe(other)
})

it('gradientStep keeps the fields of a state that it does not know', () => {
  const before = { ...rl.learner(tf.scalar(3), sgd), target: tf.scalar(5) }
  const [after] = rl.gradientStep((x) => [x.mul(2), {}], sgd)(key, before, null)
  expect(TT.toArrays(after)).toMatchObject({ params: 1, target: 5 })
})

describe('a variant', () => {
  const meanReward = step(
    { name: 'meanReward', init: () => rl.learner(tf.scalar(0), sgd) },
    ({ reward }, { key, own }) => {
      const [after] = rl.gradientStep((mean) => [reward.sub(mean).square().mean().mul(0.1), {}], sgd)(key, own, null)
      return { own: after, reward: reward.sub(own.params) }
    },
  )
  const centred = variant(rl.dqn, { id: 'centred', learn: (own) => own.before('targetQValues', meanReward) })

  it('resumes with the state of its steps, and loads', async () => {
    const [folder, algorithms] = [join(scratchFolder(), 'run'), [centred]]
    const whole = await rl.train(centred, envs.cartPole, replayed)
    // Eight updates, each a fifth of the way to 1.
    expect(whole.state.agent.learning.steps.meanReward.params.arraySync()).toBeCloseTo(1 - 0.8 ** 8, 5)
    const stop = new AbortController()
    const onProgress = ({ steps }) => void (steps === 16 && stop.abort())
    await rl.train(centred, envs.cartPole, replayed, { stages: [runFolder(folder)], signal: stop.signal, onProgress })
    expect(TT.toArrays((await resume(folder, envs.cartPole, { algorithms })).state.agent)).toEqual(
      TT.toArrays(whole.state.agent),
    )
    expect(TT.toArrays((await load(folder, { algorithms })).params)).toEqual(TT.toArrays(whole.policy.params))
  })

  it('does not change the bits of its base by a step that only reports', async () => {
    const noise = step('noise', (_, { key }) => ({ metrics: { noise: TT.random.normal(key, []) } }))
    const watched = variant(rl.ppo, { id: 'watched', learn: (own) => own.before('gradientStep', noise) })
    const [base, changed] = [await rl.train(rl.ppo, envs.cartPole, tiny), await rl.train(watched, envs.cartPole, tiny)]
    expect(TT.toArrays(changed.state.agent)).toEqual(TT.toArrays(base.state.agent))
  })

  it('has its actors play by its own networks, and its critic follow PopArt', async () => {
    const linear = variant(rl.impala, { id: 'linear', networks: { actor: nn.dense, critic: nn.dense } })
    const settings = { envs: 32, rolloutLength: 8, learningRate: 0.03, steps: 25_600, actors: 2 }
    expect((await choicesOf(linear, discreteForks, settings)).choices).toEqual(BEST)
  })

  it('is refused without an id of its own, or with a network that its base lacks', () => {
    expect(() => variant(rl.ppo, { id: 'ppo' })).toThrow('needs an id of its own')
    expect(() => variant(rl.randomBaseline, { id: 'a' })).toThrow('is not made of a pipeline')
    const critical = variant(rl.pg, { id: 'a', networks: { critic: nn.dense } })
    expect(() => agentOf(critical, envs.cartPole.spec)).toThrow('Unknown network of pg "critic"')
  })
})

describe("a variant's exploration", () => {
  const spec = { id: 'Arms', observation: { actionMask: envs.multiBinary([3]) }, action: envs.discrete(3) }
  const q = () => ({
    init: () => ({}),
    apply: (_, x) => tf.tensor([0, 2 * Math.log(3), 9]).broadcastTo([x.shape[0], 3]),
  })
  const sharesOf = (base, explore, settings = {}) => {
    const agent = agentOf(variant(base, { id: 'a', networks: { q }, explore }), spec, {
      warmup: 0,
      dueling: false,
      capacity: 256,
      ...settings,
    })
    const obs = { actionMask: tf.tensor([1, 1, 0], [3], 'bool').broadcastTo([4000, 3]) }
    const act = TT.jit(() => agent.explore(key, agent.init(key).params, obs, agent.memory?.start(4000)).action)
    return tf.oneHot(act(), 3).toFloat().mean(0).arraySync()
  }

  it.each(['dqn', 'r2d2'])('in %s, Boltzmann draws from the softmax of the legal values', (id) => {
    const [first, , illegal] = sharesOf(rl[id], steps.boltzmann({ temperature: 2 }))
    expect(first).toBeCloseTo(1 / 4, 1.5)
    expect(illegal).toBe(0)
  })

  it("may follow a schedule and the settings, or be a step of one's own", () => {
    const cooling = (config) =>
      steps.boltzmann({ temperature: nn.linearSchedule({ from: config.gamma, to: 0, steps: 9 }) })
    expect(sharesOf(rl.dqn, cooling, { gamma: 1 })[0]).toBeCloseTo(1 / 10, 1.5)
    expect(
      sharesOf(
        rl.dqn,
        step('worst', ({ q }) => ({ choice: q.argMin(-1) })),
      ),
    ).toEqual([1, 0, 0])
  })

  it('is refused where it cannot work', () => {
    const hot = steps.boltzmann({ temperature: 1 })
    expect(() => variant(rl.ppo, { id: 'a', explore: hot })).toThrow('explore is for Q-learners, and ppo is none')
    expect(() =>
      sharesOf(
        rl.dqn,
        step('all', ({ q }) => ({ choice: q })),
      ),
    ).toThrow('must give a choice of int32[4000], and gave float32[4000, 3]')
    expect(() =>
      sharesOf(
        rl.dqn,
        step({ name: 'counts', init: () => key }, () => ({})),
      ),
    ).toThrow('a step without a state')
    expect(() => agentOf(variant(rl.dqn, { id: 'a', explore: hot }), spec, { noisy: true })).toThrow(
      'combined with boltzmann',
    )
  })
})

describe("networks of one's own", () => {
  it.each([
    ['gmpo', 'denoiser', envs.pendulum, 'must give float32[7, 1], and gave float32[7, 5]'],
    ['ppo', 'critic', envs.cartPole, 'must give float32[7, 1], and gave float32[7, 5]'],
    ['sac', 'actor', envs.pendulum, 'must give float32[7, 2], and gave float32[7, 5]'],
    ['c51', 'q', envs.cartPole, 'must give float32[7, 102], and gave float32[7, 5]'],
  ])('in %s, the %s of the wrong shape is refused before training', (id, name, { spec }, message) => {
    const wrong = variant(rl[id], { id: 'a', networks: { [name]: ({ inputs }) => nn.dense({ inputs, outputs: 5 }) } })
    expect(() => agentOf(wrong, spec)).toThrow(`the ${name} network ${message}`)
  })

  it.each([
    ['ppo', envs.cartPole, { ...tiny, core: 'gru', coreSize: 3, minibatches: 2 }],
    ['iqn', envs.cartPole, { ...replayed, dueling: true }],
    ['r2d2', envs.cartPole, { ...replayed, sequenceLength: 2, burnIn: 1 }],
    ['td3', envs.pendulum, replayed],
  ])('in %s, an encoder is trained, and sees one batch axis', async (id, env, settings) => {
    const inputs = env.spec.observation.shape[0]
    const encoder = () => ({
      init: () => ({ mine: tf.fill([inputs, 5], 0.1) }),
      apply: ({ mine }, obs) => tf.matMul(obs.as2D(...obs.shape), mine),
    })
    const { policy } = await rl.train(variant(rl[id], { id: 'a', networks: { encoder } }), env, settings)
    const found = entries(policy.params).filter(([path]) => path.at(-1) === 'mine')
    expect(found.map(([, leaf]) => leaf.sub(0.1).abs().max().arraySync() > 1e-5)).toEqual([true])
  })

  const spec = {
    id: 'Secret',
    observation: { seen: envs.box([2]), secret: envs.box([1]) },
    action: envs.box([1], -1, 1),
  }
  it.each([
    ['ppo', { minibatches: 1 }, 'valueLoss'],
    ['ppo', { minibatches: 1, core: 'gru', normalizeObservations: true }, 'valueLoss'],
    ['sac', { warmup: 0, updates: 1, batchSize: 4, capacity: 8 }, 'value'],
  ])('in %s %o, only the critic sees what is criticOnly', (id, settings, metric) => {
    const agent = agentOf(variant(rl[id], { id: 'a', networks: { criticOnly: ['secret'] } }), spec, {
      ...tiny,
      ...(id === 'ppo' && { popArt: false }),
      ...settings,
    })
    const tried = TT.jit((secret) => {
      const [state, obs] = [agent.init(key), { seen: tf.ones([2, 2]), secret: secret.mul([[1], [-1]]) }]
      const memory = agent.memory?.start(2)
      const decision = agent.explore(key, state.params, obs, memory)
      const never = tf.zeros([2], 'bool')
      const row = { ...decision, obs, nextObs: obs, reward: tf.ones([2]), terminated: never, truncated: never }
      return { action: decision.action, judged: agent.learn(key, state, TT.stack([row, row, row, row]))[1][metric] }
    })
    const [low, high] = [0, 3].map((secret) => TT.toArrays(tried(tf.scalar(secret))))
    expect(high.action).toEqual(low.action)
    expect(high.judged).not.toBe(low.judged)
  })
})

describe('a mistake', () => {
  const ppoWith = (learn) => variant(rl.ppo, { id: 'a', learn })

  it("in a step names it, the user's line, and the path and shape of what it read", async () => {
    const wrong = step('wrong', ({ obs }) => ({ reward: obs.squeeze([1]) }))
    const message = await failure(ppoWith((own) => own.before('gae', wrong)))
    expect(message).toMatch(
      new RegExp(`^In the step wrong, at \\S+${HERE}:\\d+: Can't squeeze axis 1.*\\n  obs is float32\\[4, 2, 4\\]$`),
    )
  })

  it('that shows in a later step names the one that wrote the field', async () => {
    const wide = step('wide', ({ reward }) => ({ reward: reward.expandDims(2) }))
    const message = await failure(ppoWith((own) => own.before('gae', wide)))
    expect(message).toMatch(
      new RegExp(`^In the step gae: .*reward is float32\\[4, 2, 1\\], from the step wide at \\S+${HERE}`, 's'),
    )
  })

  it.each([
    [(own) => own.remove('gae'), /step popArt: .*valueTarget is absent: no earlier step adds it/s],
    [
      (own) =>
        own.after(
          'gae',
          step('early', () => ({ loss: tf.scalar(1) })),
        ),
      /step early.*only inside a gradient step/,
    ],
    [
      (own) =>
        own.after(
          'entropyBonus',
          step('square', () => ({ loss: tf.ones([2, 2]) })),
        ),
      /step square.*at loss: expected a scalar or float32\[1, 2\]/,
    ],
    [
      (own) =>
        own.after(
          'gae',
          step({ name: 'grows', init: () => ({ n: tf.ones([1]) }) }, () => ({ own: { n: tf.ones([2]) } })),
        ),
      /state at steps.grows.n: it must keep its layout/,
    ],
  ])('is explained (%#)', async (learn, message) => expect(await failure(ppoWith(learn))).toMatch(message))

  it("of leaving out flattenTime says so, at the user's line", async () => {
    const critic = rl.valueNetwork(envs.cartPole.spec, { hidden: [], activation: 'tanh' })
    const agent = (spec) => ({
      ...agentOf(rl.randomBaseline, spec, { envs: 2, rolloutLength: 4 }),
      learn: (key, state, { obs }) => [state, { value: critic.apply(critic.init(key), obs).mean() }],
    })
    const message = await failure(rl.algorithm({ id: 'a', about: '', settings: {}, agent }), { steps: 8 })
    expect(message).toMatch(new RegExp(`${HERE}:\\d+: valueNetwork at obs: .*float32\\[4, 2, 4\\].*flattenTime`))
  })

  it('of loading a policy for other spaces is refused', async () => {
    const path = await save(
      (await rl.train(rl.randomBaseline, envs.cartPole, { steps: 1 })).policy,
      join(scratchFolder(), 'a'),
    )
    expect((await load(path, { spec: envs.cartPole.spec })).algorithm).toBe('random')
    await expect(Promise.resolve(load(path, { spec: envs.pendulum.spec }))).rejects.toThrow(
      /it is for action discrete.*and not for/,
    )
  })
})

describe('the examples', () => {
  const pathOf = (name) => fileURLToPath(new URL(`../../examples/${name}.ts`, import.meta.url))

  it.each(['ppo-transformer', 'sac-residual', 'ppo-kl', 'muzero-dynamics', 'dqn-rnd', 'sac-hindsight'])(
    '%s has at most 25 lines, from public parts',
    (name) => {
      const source = readFileSync(pathOf(name), 'utf8')
      expect(source.trimEnd().split('\n').length).toBeLessThanOrEqual(25)
      for (const [, from] of source.matchAll(/from '(.*)'/g))
        expect(from).toMatch(/^(tensorgrove\/\w+|@tensorflow\/tfjs)$/)
    },
  )

  const quick = { envs: 32, rolloutLength: 8, hidden: [16], learningRate: 0.01, epochs: 2, steps: 12_800 }

  it('ppo-kl learns', async () => expect((await choicesOf(ppoKl, discreteForks, quick)).choices).toEqual(BEST))

  it('sac-residual learns', async () => {
    const settings = {
      envs: 16,
      hidden: [16],
      width: 16,
      batchSize: 64,
      learningRate: 5e-3,
      tau: 0.1,
      warmup: 500,
      steps: 6000,
    }
    expect((await choicesOf(sacResidual, continuousForks, settings)).choices).toEqual(BEST)
  })

  it('ppo-transformer learns on which side the one marked entity lies', async () => {
    const dealt = (key, n) => {
      const [markKey, placeKey] = TT.random.split(key)
      const [mark, place] = [
        tf.oneHot(TT.random.integer(markKey, [n], 0, 4), 4).toFloat(),
        TT.random.normal(placeKey, [n, 4]),
      ]
      return { state: mark.mul(place).sum(1).greater(0).toInt(), obs: tf.stack([mark, place], 2) }
    }
    const marked = envs.environment({
      spec: { id: 'Marked', observation: envs.box([4, 2]), action: envs.discrete(2) },
      reset: dealt,
      step: (key, side, action) => ({
        ...dealt(key, side.size),
        reward: side.equal(action).toFloat(),
        terminated: tf.ones(side.shape, 'bool'),
        truncated: tf.zeros(side.shape, 'bool'),
      }),
    })
    const { policy } = await rl.train(ppoTransformer, marked, { ...quick, learningRate: 3e-3, sharedEncoder: true })
    // The mean of all four places gives the side two times in three.
    expect((await rl.evaluate(policy, marked, { episodes: 200 })).meanReturn).toBeGreaterThan(0.85)
  })
})
