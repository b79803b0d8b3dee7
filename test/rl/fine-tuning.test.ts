import { rmSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as envs from 'tensorgrove/envs'
import * as nn from 'tensorgrove/nn'
import { load, resume, runFolder, save } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import { entries, map } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it, vi } from 'vitest'
import fineTune from '../../examples/fine-tune'
import courier from '../../examples/stateful-courier'
import { builtInEnvironments } from '../../src/rl/api/environments'
import { startingFrom } from '../../src/rl/api/fine-tuning/start'
import { fromSeed } from '../../src/rl/core/outline'
import { command } from '../cli/run-command'
import { scratchFolder } from '../node/scratch'
import { expectClose } from '../support/tensors'

const key = TT.random.key(0)
const SMALL = {
  envs: 2,
  rolloutLength: 4,
  capacity: 32,
  reservoir: 16,
  hidden: [5],
  minibatches: 1,
  poolSize: 6,
  epochs: 2,
  warmup: 8,
  updates: 2,
  batchSize: 4,
  steps: 32,
  dataEpisodes: 2,
}
const small = (algorithm) => Object.fromEntries(Object.entries(SMALL).filter(([name]) => name in algorithm.settings))
const flat = (tree) => Object.fromEntries(entries(tree).map(([path, leaf]) => [path.join('.'), [...leaf.dataSync()]]))
const failure = (task) =>
  task.then(
    () => '',
    ({ message }) => message,
  )

/** The policy that a run has before it learns, and what the run said. */
const firstOf = async (algorithm, env, settings, options) => {
  const notes = []
  const onWarning = (note) => notes.push(note)
  const { hidden: _, ...sizes } = small(algorithm)
  const run = await rl.train(
    algorithm,
    env,
    { ...sizes, ...settings },
    { ...options, onWarning, signal: AbortSignal.abort() },
  )
  return { ...run, notes: notes.join('\n') }
}

it.each(rl.algorithms)('starts $id with the saved parameters, and targets that equal them', async (algorithm) => {
  const id = Object.keys(algorithm.presets)[0] ?? (algorithm.id === 'independent' ? 'TwoStep-v0' : 'CartPole-v1')
  const env = builtInEnvironments.find(({ spec }) => spec.id === id)
  const config = rl.checkSettings(algorithm.settings, { ...algorithm.presets[id]?.config, ...small(algorithm) })
  const fresh = algorithm.agent(env.spec, config, { env })
  // Every saved number is 0.25, which no fresh parameter is.
  const marked = (leaf) => (leaf.dtype === 'float32' ? tf.fill(leaf.shape, 0.25) : leaf)
  const params = fromSeed(1, (key) => map(fresh.init(key).params, marked))
  const [plan, tell] = [{ algorithm: algorithm.id, config, spec: env.spec, env }, vi.fn()]
  const { agent, close } = await startingFrom(fresh, plan, { from: { ...plan, params } }, tell)
  const isLearned = (path) =>
    /(^|\.)(params|target)\./.test(path) && !/statistics\.(?!moments)|discount|(^|\.)steps\./.test(path)
  const state = fromSeed(2, (key) =>
    Object.fromEntries(
      entries(agent.init(key))
        .map(([path, leaf]) => [path.join('.'), leaf])
        .filter(([path, leaf]) => leaf.dtype === 'float32' && isLearned(path)),
    ),
  )
  const others = Object.keys(state).filter((path) => state[path].dataSync().some((x) => x !== 0.25))
  // SQIL does not standardise by the moments of its data, and these policies hold no critic.
  const hidesCritic = ['iql', 'qgpo', 'srpo', 'gmpo', 'gmpg', 'maddpg', 'atoc'].includes(algorithm.id)
  const mayDiffer = (path) => (algorithm === rl.sqil && /statistics/.test(path)) || (hidesCritic && /critic/.test(path))
  expect(others.filter((path) => !mayDiffer(path))).toEqual([])
  expect(Object.keys(state).length > 0).toBe(algorithm !== rl.randomBaseline)
  expect(tell.mock.calls).toEqual(hidesCritic ? [[expect.stringContaining('The critic starts afresh')]] : [])
  close()
})

describe('from bc', () => {
  const clones = new Map()
  const cloneOf = async (env) => {
    const settings = { steps: 300, hidden: [16, 12], dataEpisodes: 8 }
    if (!clones.has(env)) clones.set(env, await rl.policyToBytes((await rl.train(rl.bc, env, settings)).policy))
    const clone = await rl.loadPolicy(clones.get(env))
    return [clone, (await rl.collect(clone, env, { episodes: 3, epsilon: 0.3, seed: 9 })).transitions.obs]
  }
  const actions = (policy, obs) => TT.jit(policy.apply)(key, policy.params, obs).flatten()

  it.each([
    ['ppo', envs.cartPole, {}],
    ['ppo', envs.pendulum, { sharedEncoder: true }],
    ['dqn', envs.cartPole, { dueling: true }],
    ['discrete-sac', envs.cartPole, {}],
    ['iql', envs.pendulum, {}],
  ])('%s first acts exactly as the clone', async (id, env, settings) => {
    const [from, obs] = await cloneOf(env)
    const { policy } = await firstOf(
      rl.algorithms.find((one) => one.id === id),
      env,
      settings,
      { from },
    )
    expect(new Set(actions(from, obs).dataSync()).size).toBeGreaterThan(1)
    expectClose(actions(policy, obs), actions(from, obs), 1e-5)
  })

  it.each([rl.sac, rl.td3])('$id is fitted to act as the clone, and says what is new', async (algorithm) => {
    const [from, obs] = await cloneOf(envs.pendulum)
    const { policy, notes } = await firstOf(algorithm, envs.pendulum, {}, { from })
    const [own, cloned] = [actions(policy, obs), actions(from, obs)]
    const [gap, unfitted] = [own, cloned.div(2).tanh().mul(2)].map((x) => x.sub(cloned).abs().mean().arraySync())
    expect(gap).toBeLessThan(Math.min(0.04, unfitted / 2))
    expect(notes).toMatch(/start afresh: critics.*\n.*not taken over: head\.\n.*differ by 0\.\d+% of the range/)
  })
})

describe('other shapes', () => {
  it('are named, and can be reinitialised', async () => {
    const { policy: from } = await rl.train(rl.dqn, envs.cartPole, { ...small(rl.dqn), hidden: [5, 6], dueling: false })
    const wider = { ...envs.cartPole, spec: { ...envs.cartPole.spec, id: 'Wider-v0', action: envs.discrete(3) } }
    const message = await failure(firstOf(rl.dqn, wider, {}, { from }))
    expect(message).toContain('head.actions.layer1.weight is float32[6, 3], and was float32[6, 2]')
    expect(message).toContain('--reinitialize head.actions.layer1,')
    const { policy, notes } = await firstOf(rl.dqn, wider, {}, { from, reinitialize: ['head.actions.layer1'] })
    expect(flat(policy.params.learned.torso)).toEqual(flat(from.params.learned.torso))
    expect(notes).toBe('These parameters start afresh: head.actions.layer1.')
    expect(await failure(firstOf(rl.dqn, wider, {}, { from, reinitialize: ['haed'] }))).toContain('Did you mean "head"')
    expect(await failure(firstOf(rl.muzero, envs.cartPole, {}, { from }))).toContain('none of its parameters')
    expect(await failure(firstOf(rl.dqn, wider, {}, { from: 'runs/old' }))).toContain('from takes a policy')
  })
})

describe('freeze', () => {
  const decaying = rl.variant(rl.ppo, {
    id: 'decaying',
    learn: (own, { config, model }) =>
      own.replace(
        'gradientStep',
        rl.steps.gradientStep(
          nn.adamW({ learningRate: 0.01, weightDecay: 1 }),
          rl.steps.evaluateActions(model),
          rl.steps.valueLoss(config),
          rl.steps.policyGradientLoss(),
        ),
      ),
  })
  const settings = { ...small(rl.ppo), popArt: true, normalizeObservations: true }

  it.each([
    [['actor.tower.mlp.layer0', 'critic.moments'], [], decaying],
    [['critic.mlp.layer1'], ['critic.popArt'], rl.ppo],
  ])('keeps %s under weight decay, PopArt and running moments', async (freeze, alsoStill, algorithm) => {
    const { policy: from } = await rl.train(algorithm, envs.cartPole, settings)
    const { policy } = await rl.train(algorithm, envs.cartPole, { steps: 32, seed: 2, freeze }, { from })
    const [before, after] = [flat(from.params), flat(policy.params)]
    const still = Object.keys(before).filter((path) => String(before[path]) === String(after[path]))
    expect(still).toEqual(
      Object.keys(before).filter((path) => [...freeze, ...alsoStill].some((at) => path.startsWith(at))),
    )
  })

  it('refuses an unknown path, with those that exist', async () => {
    expect(await failure(rl.train(rl.sac, envs.pendulum, { ...small(rl.sac), freeze: ['encoder'] }))).toMatch(
      /In freeze: Unknown path "encoder".* actor, actor.layer0, actor.layer1, critics, /,
    )
  })

  it('holds a layer of the average policy of nfsp', async () => {
    const game = builtInEnvironments.find(({ spec }) => spec.id === 'KuhnPoker-v0')
    const settings = { ...small(rl.nfsp), anticipation: 1, freeze: ['tower.mlp.layer0'] }
    const runs = [await firstOf(rl.nfsp, game, settings, {}), await rl.train(rl.nfsp, game, settings)]
    const [before, after] = runs.map(({ policy }) => policy.params.average.tower.mlp)
    expect(flat(after.layer0)).toEqual(flat(before.layer0))
    expect(flat(after.layer1)).not.toEqual(flat(before.layer1))
  })

  it('holds the encoder of the example', async () => {
    vi.spyOn(console, 'warn').mockImplementation(() => undefined)
    const { before, after } = await fineTune(2048)
    vi.restoreAllMocks()
    expect(Object.keys(flat(after.params.learned.torso.encoder))).toHaveLength(2)
    expect(flat(after.params.learned.torso.encoder)).toEqual(flat(before.params.actor.tower.encoder))
  })
})

describe('a run from a policy', () => {
  it('resumes without it, frozen as before, and does not start over without it', async () => {
    const folder = join(scratchFolder(), 'run')
    const { policy: from } = await rl.train(rl.sac, envs.pendulum, { ...small(rl.sac), normalizeObservations: true })
    const settings = { steps: 32, freeze: ['actor.layer0'] }
    const whole = await rl.train(rl.sac, envs.pendulum, settings, { from })
    // The first rollout of the first run, and the batches of both.
    expect(whole.policy.params.learned.moments.box0.count.arraySync()).toBe(8 + 2 * 8 * 4)
    await rl.train(rl.sac, envs.pendulum, settings, { from, stages: [runFolder(folder)], signal: AbortSignal.abort() })
    expect(flat((await resume(folder, envs.pendulum)).state.agent)).toEqual(flat(whole.state.agent))
    for (const name of ['latest', 'previous']) rmSync(join(folder, `${name}.safetensors`), { force: true })
    expect(await failure(resume(folder, envs.pendulum))).toContain('began from a sac policy, and has no checkpoint')
  })

  it.each([
    [rl.psro, { oracle: 'exact', poolSize: 6 }],
    [
      rl.selfPlay,
      {
        generationSteps: 32,
        oracle: 'dqn',
        oracleSettings: { hidden: [4], envs: 2, rolloutLength: 4, warmup: 8 },
        poolSize: 6,
      },
    ],
  ])('goes on with the pool of a population', async (algorithm, settings) => {
    const game = builtInEnvironments.find(({ spec }) => spec.id === 'KuhnPoker-v0')
    const { policy: from } = await rl.train(algorithm, game, { ...settings, steps: 1 })
    const { policy } = await rl.train(algorithm, game, { steps: 1 }, { from })
    expect(policy.params.origins.arraySync().map(([, , generation]) => generation)).toEqual([0, 0, 1, -1, -1, -1])
    expect(flat(TT.gather(policy.params.members, 1))).toEqual(flat(TT.gather(from.params.members, 1)))
  })

  it('is started by the command', async () => {
    const root = scratchFolder()
    const { policy } = await rl.train(rl.bc, envs.cartPole, small(rl.bc))
    const [file, out] = [await save(policy, join(root, 'clone.safetensors')), join(root, 'tuned')]
    const paths = ['--freeze', 'actor.tower.mlp.layer0', '--reinitialize', 'actor.tower.mlp.layer1']
    const { stderr } = await command([
      'train',
      'ppo',
      '--env',
      'CartPole-v1',
      '--steps',
      '1',
      '--from',
      file,
      ...paths,
      '--out',
      out,
    ])
    expect(stderr).toContain('These parameters start afresh: actor.tower.mlp.layer1, critic.mlp, critic.popArt.')
    expect(flat((await load(out)).params.actor.tower.mlp.layer0)).toEqual(flat(policy.params.learned.tower.mlp.layer0))
  })
})

it.each([
  ['pure', envs.cartPole],
  ['stateful', courier],
])("goes on from the statistics of a %s environment's wrappers", async (_, plain) => {
  const env = envs.normalizeRewards()(envs.normalizeObservations()(plain))
  const { policy: from } = await rl.train(rl.ppo, env, small(rl.ppo))
  const { policy, state } = await firstOf(rl.ppo, env, { seed: 2 }, { from })
  expect(policy.statistics).toEqual(from.statistics)
  // They count as the steps that they were measured on, so a new run still moves them.
  expect(Object.entries(flat(state.world.state)).find(([path]) => path.endsWith('count'))[1]).toEqual([32])
  expect((await rl.train(rl.ppo, env, { steps: 8 }, { from })).policy.statistics).not.toEqual(from.statistics)
  expect((await firstOf(rl.ppo, plain, {}, { from })).notes).toMatch(
    "statistics of the policy's normalising wrappers are not taken",
  )
})
