import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import * as TE from 'fp-ts/lib/TaskEither.js'
import { cartPole, pendulum, timeLimit } from 'tensorgrove/envs'
import { evaluate, ppo, train, type Progress } from 'tensorgrove/rl'
import { fromSafetensors, toSafetensors } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { orThrow } from '../../src/rl/core/awaitable'
import { trainingFor } from '../../src/rl/run/online'
import { counters, steady } from './steady'

const tiny = { envs: 2, rolloutLength: 8, hidden: [4], epochs: 1, minibatches: 2, steps: 64 }

describe('train', () => {
  it.each([
    [5, 6],
    [6, 6],
    [17, 12],
  ])('with a budget of %i takes %i steps', async (steps, taken) => {
    const run = await train(steady, counters([2, 4]), { steps })
    expect([run.steps, run.state.iteration.arraySync()]).toEqual([taken, taken / 6])
  })

  it('reports the episodes of each iteration', async () => {
    const seen: Progress[] = []
    await train(steady, counters([4, 5]), { steps: 24 }, { onProgress: (progress) => seen.push(progress) })
    expect(seen.map(({ steps, episodes, episodeReturn }) => [steps, episodes, episodeReturn])).toEqual([
      [6, 0, undefined],
      [12, 2, 4.5],
      [18, 3, 4],
      [24, 5, 4.5],
    ])
    expect(seen[0]).toMatchObject({ totalSteps: 24, metrics: { size: 1 } })
  })

  it('gives the same bytes for the same seed, and others for another', async () => {
    const bytes = async (seed) => toSafetensors((await train(ppo, pendulum, { ...tiny, seed })).state)
    const first = await bytes(7)
    expect(await bytes(7)).toEqual(first)
    expect(await bytes(8)).not.toEqual(first)
  })

  it('keeps all that changes in one tree: a run goes on from its bytes as if never stopped', async () => {
    const { state: whole, policy } = await train(ppo, cartPole, tiny)
    const [first, second] = [1, 2].map(() => trainingFor(ppo.agent(cartPole.spec, policy.config), cartPole))
    const twice = async ({ iterate }, state) => (await iterate((await iterate(state))[0]))[0]
    const halfway = toSafetensors(await twice(first, await first.start(policy.config.seed)))
    expect(toSafetensors(await twice(second, orThrow(fromSafetensors(halfway)).tree))).toEqual(toSafetensors(whole))
  })

  it('holds as many tensors after each iteration, and leaves only its state', async () => {
    const before = tf.memory().numTensors
    const counts = new Set()
    const run = await train(ppo, cartPole, tiny, { onProgress: () => counts.add(tf.memory().numTensors) })
    await evaluate(run.policy, cartPole, { episodes: 2 })
    await run.policy.act([0, 0, 0, 0])
    tf.dispose(run.state)
    expect([counts.size, tf.memory().numTensors]).toEqual([1, before])
  })

  it('lets timers run', async () => {
    let fired = false
    const onProgress = ({ steps }) => {
      if (steps === 6) setTimeout(() => (fired = true))
      if (fired) throw new Error('stopped by a timer')
    }
    await expect(train(steady, counters([2, 4]), { steps: 1e7 }, { onProgress }).then()).rejects.toThrow('by a timer')
  })

  it('stops when a metric is no longer finite, and frees its state', async () => {
    const before = tf.memory().numTensors
    await expect(train(steady, counters([2, 4]), { growth: 1e30 }).then()).rejects.toThrow(
      'by step 12: size is Infinity',
    )
    expect(tf.memory().numTensors).toBe(before)
  })

  it('is a TaskEither too', async () => {
    const env = counters([2, 4])
    const score = (growth) =>
      pipe(
        train(steady, env, { steps: 6, growth }),
        TE.flatMap(({ policy }) => evaluate(policy, env, { episodes: 2 })),
        TE.bimap(
          (error) => error.name,
          (result) => result.returns,
        ),
      )
    expect(await score(0.5)()).toEqual(E.right([3, 6]))
    expect(await score(-1)()).toEqual(E.left('InputError'))
  })
})

describe('a policy', async () => {
  const { policy } = await train(steady, counters([1, 1]), { steps: 6, growth: 9 })

  it('is evaluated on one episode of each environment, however short the others are', async () => {
    const result = await evaluate(policy, counters([1, 121]), { episodes: 2 })
    expect(result).toEqual({ scores: {}, returns: [2, 242], meanReturn: 122, stdReturn: 120, meanLength: 61 })
  })

  it('is not evaluated for ever, nor on other spaces', async () => {
    const endless = counters([Infinity])
    await expect(evaluate(policy, endless, { maxLength: 60 }).then()).rejects.toThrow('went on past 60 steps')
    expect((await evaluate(policy, timeLimit(60)(endless), { maxLength: 60 })).meanLength).toBe(60)
    await expect(evaluate(policy, cartPole).then()).rejects.toThrow('but CartPole-v1 has action discrete(2)')
  })

  it('acts within bounds on plain values, and names what is wrong with them', async () => {
    expect(await policy.act({ count: [0] })).toEqual([2])
    await expect(policy.act({ count: [0, 1] })).rejects.toThrow('obs.count must be 1 finite number, but is [0,1]')
    await expect(policy.act([0] as never)).rejects.toThrow('obs.count must be')
  })
})
