import * as tf from '@tensorflow/tfjs'
import { stateful } from 'tensorgrove/envs'
import { afterEach, expect, test, vi } from 'vitest'
import { alone, play, spec, statefulCounter } from './support'

afterEach(() => vi.restoreAllMocks())

const obs = { count: [1] }
const warnings = () => vi.spyOn(console, 'warn').mockImplementation(() => {}).mock.calls

/** Action 0 goes on, 1 ends the episode, and 2 calls `fault`. */
const faulty = (fault, options = {}, log = []) =>
  statefulCounter(
    log,
    { step: (action) => (action === 2 ? fault() : { obs, reward: 1, terminated: action === 1 }) },
    options,
  )

const explode = () => {
  throw new Error('boom')
}

test('every episode has its own seed, which follows from the key', async () => {
  const seedsFor = async (seed) => {
    const seeds = []
    const reset = (given) => (seeds.push(given), obs)
    await play(statefulCounter([], { reset, step: () => ({ obs, reward: 0, terminated: true }) }), [[0, 0]], seed)
    return seeds
  }
  const seeds = await seedsFor(1)
  expect(new Set(seeds).size).toBe(4)
  expect(await seedsFor(1)).toEqual(seeds)
  expect(await seedsFor(2)).not.toContain(seeds[0])
})

test('asynchronous copies step side by side', async () => {
  const waiting = []
  const step = () =>
    new Promise((resolve) => {
      if (waiting.push(resolve) === 3) for (const release of waiting) release({ obs, reward: 5, terminated: false })
    })
  expect((await play(statefulCounter([], { step }), [[0, 0, 0]]))[1].reward).toEqual([5, 5, 5])
})

test('an error names the copy, the step and the line, closes every copy and leaves no tensor', async () => {
  const [log, before] = [[], tf.memory().numTensors]
  const failing = play(faulty(explode, {}, log), [
    [0, 0],
    [0, 2],
  ])
  await expect(failing).rejects.toThrow(/^Counter \(copy 1\) failed in step 2 of an episode: boom\n.*manager.test.ts/)
  expect(log.map((calls) => calls.at(-1))).toEqual(['close', 'close'])
  expect(tf.memory().numTensors).toBe(before)
})

test('with retries, a failure truncates the episode and a new object takes over', async () => {
  const [log, warned] = [[], warnings()]
  const steps = await play(faulty(explode, { retries: 1 }, log), alone(0, 2, 1, 2, 0))
  expect(steps[2]).toMatchObject({ finalObs: { count: [[1]] }, reward: [0], terminated: [false], truncated: [true] })
  expect(log[0]).toEqual(['reset', 'close', 'reset', 'reset', 'close', 'reset', 'close'])
  expect(warned.map(([text]) => text.split('\n').at(-1))).toEqual(Array(2).fill('Replacing it (retry 1 of 1).'))
})

test('gives up on one that fails again before it has come through an episode', async () => {
  warnings()
  await expect(play(faulty(explode, { retries: 1 }), alone(2, 0, 2))).rejects.toThrow('failed 2 times in a row')
})

test('retries the start and the reset too', async () => {
  warnings()
  let made = 0
  const create = () =>
    ++made === 1
      ? explode()
      : { reset: made === 2 ? explode : () => obs, step: () => ({ obs, reward: 1, terminated: false }) }
  expect((await play(stateful({ spec, create, retries: 2 }), alone(0)))[1].reward).toEqual([1])
  expect(made).toBe(3)
})

test('times out', async () => {
  const hanging = faulty(() => new Promise(() => {}), { timeout: 0.02 })
  await expect(play(hanging, alone(2))).rejects.toThrow('step 1 of an episode: It gave no answer within 0.02 s.')
})

test.each([
  [undefined, 'step must return { obs, reward, terminated, truncated? }, but its result is missing.'],
  [{ obs, reward: NaN, terminated: false }, 'reward must be a finite number, but is NaN.'],
  [{ obs, reward: 1, done: true }, 'terminated must be true or false, but is missing.'],
  [{ obs: { count: [1, 2] }, reward: 1, terminated: false }, 'obs.count must be 1 finite number, but is [1,2].'],
])('does not retry a result that does not fit: %j', async (result, message) => {
  const env = faulty(() => result, { retries: 5 })
  await expect(play(env, alone(0, 2))).rejects.toThrow(`Counter (copy 0), step 2 of an episode: ${message}`)
})

test('a mask in info is observed', async () => {
  const create = () => ({
    reset: () => ({ obs, info: { actionMask: [true, false, false] } }),
    step: async (action) => ({
      obs,
      reward: 0,
      terminated: action === 1,
      info: action ? {} : { actionMask: [0, 1, 1] },
    }),
  })
  const env = stateful({ spec, create, mask: 'info' })
  const masks = (await play(env, alone(0, 1))).map((step) => step.obs['actionMask'][0].map(Number).join(''))
  expect(masks).toEqual(['100', '011', '100'])
  await expect(play(env, alone(2))).rejects.toThrow('obs.actionMask must be 3 flags')
})

test('refuses bad options', () => {
  expect(() => statefulCounter([], {}, { timeout: 0 })).toThrow('timeout must be a number of seconds above 0')
  expect(() => statefulCounter([], {}, { retries: 1.5 })).toThrow('retries must be a whole number')
})
