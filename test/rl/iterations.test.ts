import * as tf from '@tensorflow/tfjs'
import { cartPole } from 'tensorgrove/envs'
import { runFolder } from 'tensorgrove/node'
import { algorithm, dqn, everySteps, periodicEvaluation, train, trainingFor } from 'tensorgrove/rl'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect, it } from 'vitest'
import { rowsOf, scratchFolder, untimed } from '../node/scratch'
import { counters, steady } from './steady'

const env = counters([2, 4])

/** Notes the steps at which the compiled program returned, without asking for any. */
const noting =
  (returns: number[], every = Infinity) =>
  () => ({ every, onProgress: ({ steps }) => returns.push(steps) })

const steadyWith = (changes, hooks = {}) =>
  algorithm({
    id: 'changed',
    about: 'A stand-in',
    settings: {},
    agent: (spec) => ({ ...steady.agent(spec, { growth: 1 }), ...changes }),
    ...hooks,
  })

it('runs short iterations in groups, which end wherever a stage is due', async () => {
  const [returns, called] = [[], []]
  const stages = [everySteps(1000, ({ steps, metrics, episodes }) => called.push([steps, metrics.size, episodes]))]
  await train(steady, env, { steps: 2400, growth: 1 }, { stages: [...stages, noting(returns)] })
  // Iteration n has the level n, and 3n steps in each of two environments, whose episodes take 2 and 4.
  const expected = (n) => [6 * n, n ** 2, Math.floor((3 * n) / 2) + Math.floor((3 * n) / 4)]
  expect(called).toEqual([167, 334, 400].map(expected))
  expect(returns.length).toBeLessThan(10)
})

it('shows a stage the multiples of its own period, and refuses one below a step', async () => {
  const seen = []
  await train(steady, env, { steps: 2400 }, { stages: [noting(seen, 600)] })
  expect(seen).toEqual(expect.arrayContaining([600, 1200, 1800, 2400]))
  expect(seen.length).toBeLessThan(10)
  await expect(train(steady, env, { steps: 60 }, { stages: [noting([], 0)] }).then()).rejects.toThrow('1 or more')
})

it('writes the same files as when a callback sees every iteration', async () => {
  const settings = { steps: 1500, hidden: [8], envs: 1, rolloutLength: 1, updates: 1, batchSize: 8, warmup: 100 }
  const record = async (watching) => {
    const folder = scratchFolder()
    const stages = [runFolder(folder, { logEvery: 70 }), periodicEvaluation({ every: 400, episodes: 2 })]
    await train(dqn, cartPole, settings, { stages: [...stages, watching] })
    const files = ['latest', 'best'].map((name) => readFileSync(join(folder, `${name}.safetensors`), 'base64'))
    return [files, rowsOf(folder).map(untimed)]
  }
  const [grouped, single] = [[], []]
  expect(await record(noting(grouped))).toEqual(await record(() => ({ onProgress: ({ steps }) => single.push(steps) })))
  expect(single.length).toBe(1500)
  expect(grouped.length).toBeLessThan(100)
})

it('names the very iteration whose metric was not finite, though later ones are', async () => {
  const learn = (_key, { params }) => [
    { params: { level: params.level.add(1) } },
    { loss: tf.div(1, params.level.sub(50)) },
  ]
  await expect(Promise.resolve(train(steadyWith({ learn }), env, { steps: 6000 }))).rejects.toThrow(
    'by step 300: loss is Infinity',
  )
})

it('calls an iterate that was wrapped once for each iteration', async () => {
  const sizes = []
  const training = (agent, own) => {
    const inner = trainingFor(agent, own)
    const iterate = async (state) => {
      const [next, report] = await inner.iterate(state)
      sizes.push(report.metrics.size.arraySync())
      return [next, report]
    }
    return { ...inner, iterate }
  }
  await train(steadyWith({}, { training }), env, { steps: 24 })
  expect(sizes).toEqual([1, 4, 9, 16])
})

it('trains an agent whose state gains a field in its first iteration', async () => {
  const learn = (_key, { params, seen = tf.scalar(0) }) => [{ params, seen: seen.add(1) }, {}]
  const { state } = await train(steadyWith({ learn }), env, { steps: 600 })
  expect(state.agent.seen.arraySync()).toBe(100)
})
