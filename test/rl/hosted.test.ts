import * as tf from '@tensorflow/tfjs'
import { flow } from 'fp-ts/lib/function.js'
import * as E from 'tensorgrove/envs'
import { cartPole, normalizeObservations, timeLimit } from 'tensorgrove/envs'
import { openEnvironment } from 'tensorgrove/node'
import { dqn, evaluate, ppo, recordEpisode, train, type Policy } from 'tensorgrove/rl'
import { entries } from 'tensorgrove/tree'
import { jit, random, toArrays, toVector } from 'tensorgrove/ttensor'
import { afterEach, expect, test, vi } from 'vitest'
import { collector } from '../../src/rl/learning/collect'
import { hostedPlayer } from '../../src/rl/run/hosted'
import { evaluator } from '../../src/rl/run/evaluate'
import { trainingFor } from '../../src/rl/run/online'
import { pureCounter, spec, statefulCounter } from '../envs/host/support'
import { expectClose } from '../support/tensors'

afterEach(() => vi.restoreAllMocks())

const tiny = { envs: 3, rolloutLength: 8, steps: 72, hidden: [4], epochs: 1, minibatches: 1 }

/** Always plays the action that is its parameter. */
const constant = (action: number, of: object = spec) =>
  ({
    spec: of,
    config: { seed: 1, envs: 2 },
    params: tf.scalar(action, 'int32'),
    apply: (_, params, obs) => params.broadcastTo([(obs.count ?? obs).shape[0]]),
  }) as unknown as Policy

const lives = ({ obs }) => obs.count.squeeze([1]).div(-3).ceil()

/** A captured variable is an input that the caller does not see, so the program runs by plain calls, as on a GPU. */
const offset = tf.variable(tf.scalar(0, 'int32'))

test.each([
  ['statistics and stacked frames', flow(timeLimit(4), E.frameStack(6), normalizeObservations()), false],
  ['several calls in a step and in a reset', flow(E.openWith(1, 0, 3), timeLimit(5), E.repeatAction(3)), false],
  ['episodicLife and its own autoReset', flow(E.episodicLife(lives), E.autoReset), false],
  ['plain calls', flow(E.openWith(1, 0, 3), E.repeatAction(2)), true],
])('with %s, two rollouts are those of the pure twin', async (_, wrap: (env) => E.Env, isPlain) => {
  const actor = (key) => ({ action: random.integer(key, [3], 0, 3).add(isPlain ? offset : tf.scalar(0, 'int32')) })
  const [pure, hosted] = [collector(wrap(pureCounter), actor), hostedPlayer(wrap(statefulCounter()), actor, 3)]
  let [expected, world] = [pure.start(random.key(0), 3), await hosted.start(random.key(0))]
  for (const key of [random.key(1), random.key(2)]) {
    const [next, wanted] = jit(() => pure.collect(key, {}, expected, 7))()
    const [reached, rollout] = await hosted.collect(key, {}, world, 7)
    expect(toArrays({ ...rollout, obs: reached.obs })).toEqual(toArrays({ ...wanted, obs: next.obs }))
    ;[expected, world] = [next, reached]
  }
  await hosted.close()
})

test('training on a stateful environment gives the parameters that its pure twin gives, and leaks nothing', async () => {
  const pure = await train(ppo, timeLimit(5)(pureCounter), tiny)
  const [log, before] = [[], tf.memory().numTensors]
  const hosted = await train(ppo, timeLimit(5)(statefulCounter(log)), tiny)
  expectClose(toVector(hosted.policy.params), toVector(pure.policy.params), 1e-6)
  expect(log.map((calls) => calls.at(-1))).toEqual(['close', 'close', 'close'])
  const made = tf.memory().numTensors - before
  tf.dispose(hosted.state as tf.TensorContainer)
  expect([made > 2, tf.memory().numTensors - before]).toEqual([true, 2])
})

test("restoring begins new episodes, and keeps the agent and the wrappers' statistics", async () => {
  const env = normalizeObservations()(timeLimit(100)(statefulCounter()))
  const { state, policy } = await train(ppo, env, tiny)
  const saved = toArrays(state)
  const training = trainingFor(ppo.agent(env.spec, policy.config), env)
  const restored = await training.restore(state)
  const { agent, world } = toArrays(restored)
  expect(agent).toEqual(saved.agent)
  expect(world.state.inner.lasting).toEqual(saved.world.state.inner.lasting)
  expect(world.state.episode.length).toEqual([0, 0, 0])
  expect(saved.world.state.episode.length).not.toEqual([0, 0, 0])
  const [next] = await training.iterate(restored).finally(training.close)
  expect(next.iteration.arraySync()).toBe(4)
})

test('with overlap, a step is under way during the updates, and each is taken once', async () => {
  const settings = { envs: 1, rolloutLength: 2, warmup: 2, updates: 1, batchSize: 2, hidden: [2], capacity: 8 }
  const [env, log] = [(calls) => timeLimit(3)(statefulCounter(calls)), [[]]]
  const agent = dqn.agent(spec, dqn.codec.decode({ ...settings, overlap: true })['right'])
  const before = tf.memory().numTensors
  const training = trainingFor(agent, env(log))
  let state = await training.start(1)
  const taken = () => log[0].filter((call) => typeof call === 'number')
  for (const steps of [3, 5, 7]) {
    const [next, report] = await training.iterate(state)
    state = next
    tf.dispose(report)
    expect(taken().length).toBe(steps)
  }
  await training.close()
  const stored = entries(toArrays(state.agent['replay'])).find(([path]) => path.at(-1) === 'action')[1] as number[]
  expect(stored.flat().slice(0, 6)).toEqual(taken().slice(0, 6))
  tf.dispose(state as tf.TensorContainer)
  expect(tf.memory().numTensors).toBe(before)
})

test('training refuses a broken environment as bad input', async () => {
  const broken = statefulCounter([], { step: () => ({ obs: {}, reward: 0, terminated: false }) })
  await expect(train(ppo, broken, tiny).then()).rejects.toMatchObject({
    name: 'InputError',
    message: expect.stringMatching(/does not pass its check.\n.*step 1 of an episode: obs.count must be/),
  })
})

test('an evaluator scores one set of parameters after another in the same few objects', async () => {
  const [log, one, two] = [[], constant(1), constant(2)]
  const before = tf.memory().numTensors
  const judge = evaluator(one, statefulCounter(log), { episodes: 5 })
  expect(await judge.evaluate(one.params)).toMatchObject({ returns: Array(5).fill(21), meanLength: 6 })
  expect(await judge.evaluate(two.params)).toMatchObject({ returns: Array(5).fill(12), meanLength: 3 })
  await judge.close()
  expect(log.map((calls) => calls.filter((call) => call === 'close').length)).toEqual([1, 1])
  expect(tf.memory().numTensors).toBe(before)
  await expect(evaluate(constant(0), statefulCounter(), { maxLength: 9 }).then()).rejects.toThrow('past 9 steps')
})

test('an episode that a failure cuts short is played again', async () => {
  vi.spyOn(console, 'warn').mockImplementation(() => {})
  let calls = 0
  const step = () =>
    ++calls === 2 ? Promise.reject(new Error('lost')) : { obs: { count: 0 }, reward: 7, terminated: true }
  const { returns } = await evaluate(constant(0), statefulCounter([], { step }, { retries: 1 }), { episodes: 4 })
  expect(returns).toEqual([7, 7, 7, 7])
})

test('records the first frame and one for each step, of either kind', async () => {
  const [data, log] = [new Uint8Array(4), [[]]]
  const render = () => ({ width: 1, height: 1, data: data.fill(log[0].length) })
  const recording = await recordEpisode(constant(2), statefulCounter(log, { render }))
  expect(recording).toMatchObject({ return: 12, length: 3, width: 1, height: 1 })
  expect(Array.from(recording.frames, (frame) => frame.arraySync())).toEqual([1, 2, 3, 4].map((x) => [[[x, x, x]]]))

  const { frames, length, width, height } = await recordEpisode(constant(0, cartPole.spec), cartPole, { maxLength: 2 })
  expect([length, ...Array.from(frames, (frame) => frame.shape)]).toEqual([2, ...Array(3).fill([height, width, 3])])
  await expect(recordEpisode(constant(2), statefulCounter()).then()).rejects.toThrow('does not render')
})

test.each([
  // Random play scores about -0.4 and -22, and long training about 1.7 and -1.
  [
    './examples/stateful-courier.ts',
    { steps: 50_000, envs: 32, rolloutLength: 32, hidden: [32, 32], epochs: 4, learningRate: 0.005, gamma: 0.9 },
    1.4,
  ],
  ['./examples/my-env.ts', { steps: 20_000, hidden: [16], epochs: 4, learningRate: 0.01, gamma: 0.9 }, -2],
])('%s learns', async (path, settings, target) => {
  const { env } = await openEnvironment(path)
  const { policy } = await train(ppo, env, settings)
  expect((await evaluate(policy, env, { episodes: 50 })).meanReturn).toBeGreaterThan(target)
})
