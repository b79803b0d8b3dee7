import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { environment, stateful, timeLimit } from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import { evaluate, periodicEvaluation, randomBaseline, train } from 'tensorgrove/rl'
import { afterAll, expect, test } from 'vitest'
import { readRows } from '../../src/node/folder/metrics'
import { pureCounter, spec } from '../envs/host/support'

const scratch = mkdtempSync(join(tmpdir(), 'tensorgrove-info-'))
afterAll(() => rmSync(scratch, { recursive: true }))

// In both, an episode has 3 steps, and those of the first of two copies succeed. `late` is known only in the last.
const pure = environment({
  spec,
  reset: pureCounter.reset,
  step: (key, state: tf.Tensor, action) => {
    const step = pureCounter.step(key, state, tf.onesLike(action))
    const time = step.reward
    const success = time.equal(3).logicalAnd(tf.range(0, time.size).equal(0))
    return { ...step, info: { success, clock: { time, late: tf.where(time.equal(3), 7, NaN) }, wide: step.obs.count } }
  },
})
const hosted = stateful({
  spec,
  create: (row) => {
    const info = { success: false, clock: { time: 0, late: NaN }, wide: [1], note: 'text' }
    const at = (time: number) => {
      Object.assign(info, { success: time === 3 && row === 0, clock: { time, late: time === 3 ? 7 : NaN } })
      return { count: [time] }
    }
    return { reset: () => at(0), step: () => ({ obs: at(info.clock.time + 1), reward: 1, terminated: false, info }) }
  },
})

const means = {
  ...{ 'info/success': 1 / 2, 'info/clock.time': 3, 'info/clock.late': 7 },
  ...{ 'infoMean/success': 1 / 6, 'infoMean/clock.time': 2, 'infoMean/clock.late': 7 },
}
const named = (row: object, prefix: string) => Object.entries(row).filter(([name]) => name.startsWith(prefix))

test.each(Object.entries({ pure, hosted }))('the numbers in info are metrics and scores: %s', async (kind, inner) => {
  const [env, folder] = [timeLimit(3)(inner), join(scratch, kind)]
  const stages = [runFolder(folder, { logEvery: 6 }), periodicEvaluation({ every: 6, episodes: 2 })]
  const { policy } = await train(randomBaseline, env, { envs: 2, rolloutLength: 1, steps: 6 }, { stages })
  expect((await evaluate(policy, env, { episodes: 2 })).scores).toEqual(means)
  await resume(folder, env, { steps: 12 })
  // A row is over all iterations since the last.
  const rows = await readRows(folder)
  expect(rows.map((row) => Object.fromEntries(named(row, 'info')))).toEqual([means, means])
  expect([named(rows[0], 'evalInfo').length, rows[0]['evalInfo/success']]).toEqual([6, 0.5])
})
