import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import * as tf from '@tensorflow/tfjs'
import { box, cartPole, discrete, stateful } from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import { impala, ppoOffpolicy, train } from 'tensorgrove/rl'
import { expect, it } from 'vitest'
import { inThisThread } from '../../src/rl/core/executor'
import { treeFromBytes, treeToBytes } from '../../src/rl/core/job-data'
import { scratchFolder } from '../node/scratch'
import { BEST, choicesOf, discreteForks } from '../support/probes'

const tiny = { envs: 5, rolloutLength: 4, hidden: [4], actors: 2, steps: 120 }

/** Notes each job, and the most that were under way at once. */
const watched = (algorithm, env) => {
  const inner = inThisThread({ algorithms: [algorithm], environments: [env] })
  const seen = { jobs: [], open: 0, backlog: 0 }
  const run = async (kind, input) => {
    seen.backlog = Math.max(seen.backlog, ++seen.open)
    const output = await inner.run(kind, input).finally(() => seen.open--)
    seen.jobs.push({ input, output })
    return output
  }
  return { seen, executor: { run, close: inner.close } }
}

it('learns from actors', async () => {
  const settings = { envs: 32, rolloutLength: 8, hidden: [16], learningRate: 0.01, steps: 25_600, actors: 2 }
  expect((await choicesOf(impala, discreteForks, settings)).choices).toEqual(BEST)
})

it('sends each version of the parameters, and keeps the lag and the backlog within their bounds', async () => {
  const { seen, executor } = watched(impala, cartPole)
  const [versions, lags] = [[], []]
  const keep = async (_, { policy }) => void versions.push(await treeToBytes(policy.params))
  const onProgress = ({ metrics }) => lags.push(metrics.policyLag)
  await train(impala, cartPole, tiny, { executor, onProgress, stages: [() => ({ onStart: keep, onProgress: keep })] })

  expect(lags).toEqual([0, 1, 1, 1, 1, 1])
  expect(seen.backlog).toBe(2)
  expect(seen.jobs.map(({ input }) => input.version)).toEqual([0, 0, 0, 0, 1, 1, 2, 2, 3, 3, 4, 4])
  for (const { input } of seen.jobs) expect(input.params).toEqual(versions[input.version])

  const played = seen.jobs.map(({ output }) => treeFromBytes(output.rollout).transitions)
  expect(played.slice(0, 2).map(({ obs }) => obs.shape)).toEqual([
    [4, 2, 4],
    [4, 3, 4],
  ])
  // Each actor has episodes of its own, which go on from job to job.
  expect(played[0].obs.arraySync()[0][0]).not.toEqual(played[1].obs.arraySync()[0][0])
  for (const actor of [0, 1]) expect(played[actor + 2].obs.arraySync()[0]).toEqual(played[actor].nextObs.arraySync()[3])
})

it('resumes bit for bit, with a memory', async () => {
  const settings = { ...tiny, envs: 4, core: 'gru', coreSize: 4, epochs: 1, minibatches: 1 }
  const [whole, parts] = [scratchFolder(), scratchFolder()]
  await train(ppoOffpolicy, cartPole, settings, { stages: [runFolder(whole)] })
  const controller = new AbortController()
  const onProgress = ({ steps }) => steps === 48 && controller.abort()
  const options = { stages: [runFolder(parts)], onProgress, signal: controller.signal }
  expect((await train(ppoOffpolicy, cartPole, settings, options)).steps).toBe(48)
  await resume(parts, cartPole)
  expect(readFileSync(join(parts, 'latest.safetensors'))).toEqual(readFileSync(join(whole, 'latest.safetensors')))
})

it('carries stateful episodes on from job to job, closes them, and leaves no tensor behind', async () => {
  let open = 0
  const create = () => {
    let time = 0
    open++
    return {
      reset: () => [(time = 0)],
      step: () => ({ obs: [++time], reward: 1, terminated: time === 10 }),
      close: () => void open--,
    }
  }
  const env = stateful({ spec: { id: 'Ten', observation: box([1]), action: discrete(2) }, create })
  const [before, returns] = [tf.memory().numTensors, new Set()]
  const onProgress = ({ episodeReturn }) => returns.add(episodeReturn)
  tf.dispose((await train(impala, env, { ...tiny, envs: 4, steps: 128 }, { onProgress })).state)
  expect([[...returns], open]).toEqual([[undefined, 10], 0])
  expect(tf.memory().numTensors).toBe(before)
})

it('refuses more actors than environments', async () => {
  await expect(train(impala, cartPole, { ...tiny, actors: 6 }).then()).rejects.toThrow(
    '6 actors cannot share 5 environments',
  )
})
