// Every algorithm reads spaces as their authors meant them, and a stored run as it did.
// `spaces-format-1` was written by the release of format 1: a run halfway, its action there, and the hash of its end.
import { createHash } from 'node:crypto'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import * as E from 'tensorgrove/envs'
import { load, resume, runFolder } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import { leaves } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it, vi } from 'vitest'
import { showing } from '../envs/showing'
import { scratchFolder } from '../node/scratch'
import { odd, oddObs, wrappedImage } from './odd-spaces'

const SMALL = {
  envs: 2,
  rolloutLength: 4,
  capacity: 64,
  hidden: [4],
  minibatches: 1,
  simulations: 2,
  width: 4,
  imageFeatures: 2,
}
const agentOf = (algorithm, env, more = {}) => {
  const settings = Object.entries({ ...SMALL, ...more }).filter(([name]) => name in algorithm.settings)
  return algorithm.agent(env.spec, rl.checkSettings(algorithm.settings, Object.fromEntries(settings)), { env })
}
const ableIn = (env) =>
  rl.algorithms.filter(({ needs }) => needs?.holds(env.spec, env) ?? true).map((each) => [each.id, each] as const)

describe('action_mask', () => {
  const [seen, move] = [{ x: E.box([1]), action_mask: E.box([8], 0, 1) }, E.discrete(8)]
  // Each row allows another action, so no favourite of an untrained network passes.
  const view = () => ({ x: tf.ones([8, 1]), action_mask: tf.eye(8) })
  const alone = showing(seen, move)
  const team = showing({ agents: { a: seen, b: seen } }, { a: move, b: move })
  const cases = [
    ...ableIn(alone).map(([id, algorithm]) => [id, algorithm, alone, view] as const),
    ...ableIn(team)
      .filter(([, { needs }]) => needs)
      .map(([id, algorithm]) => [id, algorithm, team, () => ({ agents: { a: view(), b: view() } })] as const),
  ]

  it.each(cases)('is kept to by %s', (_id, algorithm, env, observe) => {
    const agent = agentOf(algorithm, env, { normalizeObservations: true })
    const act = TT.jit((key, obs) => {
      const { params } = agent.init(key)
      return [agent.explore, agent.exploit].map((actor) => actor(key, params, obs, agent.memory?.start(8)).action)
    })
    for (const action of act(TT.random.key(0), observe()).flatMap(leaves) as tf.Tensor[])
      expect(action.arraySync()).toEqual([0, 1, 2, 3, 4, 5, 6, 7])
    act.dispose()
  })

  it('is kept to in warm-up and in the random steps of collect', async () => {
    const played = new Set()
    const obs = { action_mask: [0, 1, 0] }
    const env = E.stateful({
      spec: { id: 'Gate', observation: { action_mask: E.multiBinary([3]) }, action: E.discrete(3) },
      create: () => ({
        reset: () => obs,
        step: (action) => (played.add(action), { obs, reward: 0, terminated: true }),
      }),
    })
    const { policy } = await rl.train(rl.dqn, env, {
      envs: 2,
      steps: 64,
      warmup: 32,
      capacity: 256,
      rolloutLength: 8,
      hidden: [4],
    })
    await rl.collect(policy, env, { episodes: 20, epsilon: 1 })
    expect([...played]).toEqual([1])
  })
})

describe('channels that come first', () => {
  const envs = [E.discrete(2), E.box([1], -1, 1)].map((action) => showing(E.byteBox([5, 24, 24]), action))
  const cases = [
    ...new Map(envs.flatMap((env) => ableIn(env).map(([id, algorithm]) => [id, [id, algorithm, env]]))).values(),
  ]

  it.each(cases.filter(([id]) => id !== 'random') as never[])('are the channels of %s', (id, algorithm, env) => {
    const inputs = new Set()
    const trace = TT.jit((key) => {
      const { params } = agentOf(algorithm, env, id.includes('zero') ? { model: 'conv' } : {}).init(key)
      for (const { shape } of leaves(params) as tf.Tensor[]) if (shape.length === 4) inputs.add(shape[2])
      throw new Error('traced')
    })
    expect(() => trace(TT.random.key(0))).toThrow('traced')
    expect([inputs.has(5), inputs.has(24)]).toEqual([true, false])
  })
})

describe('boxes', () => {
  const near = (best) => (action) => action.sub(best).square().sum(1).neg()

  it('are explored inside a single bound, on either side', async () => {
    const env = showing(
      E.box([1]),
      E.box([3], [10, -Infinity, 100], [Infinity, -50, 104]),
      undefined,
      near([12, -52, 103]),
    )
    const { policy } = await rl.train(rl.ppo, env, { steps: 30_000, hidden: [16], learningRate: 0.01 })
    const action = await policy.act([1])
    ;[12, -52, 103].forEach((best, i) => expect(Math.abs(action[i] - best)).toBeLessThan(0.5))
  })

  it('of whole numbers are played, logged and given as whole numbers', async () => {
    const env = showing(E.box([1]), E.integerBox([1], 0, 5), undefined, (action) => action.sum(1))
    const { policy } = await rl.train(rl.sac, env, { envs: 2, steps: 64, warmup: 32, capacity: 256, hidden: [4] })
    expect(Number.isInteger((await policy.act([1]))[0])).toBe(true)
    const { transitions } = await rl.collect((key, obs: tf.Tensor) => TT.random.uniform(key, obs.shape, 0, 5), env)
    const logged = transitions.action.dataSync()
    expect(new Set(logged)).toEqual(new Set([0, 1, 2, 3, 4, 5]))
    expect(logged).toEqual(transitions.reward.dataSync())
  })
})

describe('stored runs', () => {
  const released = 'test/fixtures/spaces-format-1'
  const learned = JSON.parse(readFileSync(join(released, 'learned.json'), 'utf8'))
  const formatOf = (folder) => JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8')).format

  it('of format 1 act and learn as they did', async () => {
    const folder = scratchFolder()
    cpSync(join(released, 'run'), folder, { recursive: true })
    const stored = await load(join(folder, 'latest.safetensors'))
    expect(learned.halfway.choice).toBe(1)
    for (const policy of [stored, await rl.loadPolicy(await rl.policyToBytes(stored))])
      expect(await policy.act(oddObs)).toEqual(learned.halfway)
    const { policy } = await resume(folder, odd())
    expect(createHash('sha256').update(TT.toSafetensors(policy.params)).digest('hex')).toBe(learned.hash)
    expect(formatOf(folder)).toBe(1)
  })

  it('of format 1 resume behind wrappers of an image whose channels come first', async () => {
    const [folder, warn] = [scratchFolder(), vi.spyOn(console, 'warn').mockImplementation(() => {})]
    cpSync(join(released, 'wrapped'), folder, { recursive: true })
    const { policy } = await resume(folder, wrappedImage()).finally(() => warn.mockRestore())
    expect(createHash('sha256').update(TT.toSafetensors(policy.params)).digest('hex')).toBe(learned.wrappedHash)
  })

  it('of format 1 say what a run that starts from them reads anew', async () => {
    const [from, said] = [await load(join(released, 'run/latest.safetensors')), [] as string[]]
    const options = {
      from,
      reinitialize: ['actor', 'critic.encoder'],
      onWarning: (note) => said.push(note),
    }
    await rl.train(rl.ppo, odd(), { steps: 32 }, options)
    expect(said.join()).toMatch('read action.price, observation.action_mask.choice, observation.image otherwise')
  })

  it('that are new keep the new reading', async () => {
    const folder = scratchFolder()
    const settings = { envs: 4, rolloutLength: 8, steps: 32, hidden: [4], imageFeatures: 2 }
    const { policy } = await rl.train(rl.ppo, odd(), settings, { stages: [runFolder(folder)] })
    expect(formatOf(folder)).toBe(2)
    expect(await (await load(folder)).act(oddObs)).toEqual({ ...(await policy.act(oddObs)), choice: 0 })
  })
})
