import * as tf from '@tensorflow/tfjs'
import { pendulum } from 'tensorgrove/envs'
import { everySteps, loadPolicy, periodicEvaluation, policyToBytes, ppo, stopWhen, train } from 'tensorgrove/rl'
import { toSafetensors } from 'tensorgrove/ttensor'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { counters, steady } from './steady'

const env = counters([2, 4])

/** A stage that notes each call of its hooks. */
const spy = (calls, name) => () =>
  Object.fromEntries(
    ['onStart', 'review', 'onProgress', 'onEnd', 'close'].map((hook) => [
      hook,
      async (progress) => void calls.push(`${name}.${hook} ${progress?.steps ?? ''}`.trim()),
    ]),
  )

describe('stages', () => {
  it('are called in order, all reviews first, and closed in reverse', async () => {
    const calls = []
    await train(steady, env, { steps: 6 }, { stages: [spy(calls, 'a'), spy(calls, 'b')] })
    const inOrder = ['onStart 0', 'review 6', 'onProgress 6', 'onEnd 6'].flatMap((call) => [`a.${call}`, `b.${call}`])
    expect(calls).toEqual([...inOrder, 'b.close', 'a.close'])
  })

  it('evaluate on time, and stop at a score', async () => {
    const scores = []
    const stages = [
      everySteps(1, (progress) => scores.push(progress.scores.evalReturn)),
      periodicEvaluation({ every: 10, episodes: 2 }),
      stopWhen((progress) => progress.scores.evalReturn >= 4.5, 'good enough'),
    ]
    const run = await train(steady, env, { steps: 600, growth: 0.125 }, { stages })
    // Episodes last 3 steps on average, and each pays the parameter.
    expect(scores).toEqual([undefined, 3 * 1.25, undefined, 3 * 1.5])
    expect(run).toMatchObject({ steps: 24, stopped: 'good enough' })
  })

  it('call back at each multiple and at the end', async () => {
    const seen = []
    const run = await train(steady, env, { steps: 42 }, { stages: [everySteps(15, ({ steps }) => seen.push(steps))] })
    expect([seen, run.stopped]).toEqual([[18, 30, 42], 'budget'])
  })

  it('change nothing that is learned, and leave no tensor', async () => {
    const tiny = { envs: 2, rolloutLength: 8, hidden: [4], epochs: 1, minibatches: 2, steps: 64 }
    const alone = toSafetensors((await train(ppo, pendulum, tiny)).state)
    const before = tf.memory().numTensors
    const { state } = await train(ppo, pendulum, tiny, { stages: [periodicEvaluation({ episodes: 1 })] })
    expect(toSafetensors(state)).toEqual(alone)
    tf.dispose(state as tf.TensorContainer)
    expect(tf.memory().numTensors).toBe(before)
  })

  it('do not count as training time', async () => {
    const now = performance.now.bind(performance)
    let hours = 0
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + hours * 3.6e6)
    onTestFinished(() => clock.mockRestore())
    expect((await train(steady, env, { steps: 18 }, { onProgress: () => hours++ })).seconds).toBeLessThan(3600)
  })

  it('end in good order when interrupted, or when one of them fails', async () => {
    const [calls, controller] = [[], new AbortController()]
    const options = { stages: [spy(calls, 'a')], signal: controller.signal }
    const run = await train(steady, env, {}, { ...options, onProgress: () => controller.abort() })
    expect([run.steps, run.stopped, calls.splice(0).slice(-2)]).toEqual([6, 'interrupted', ['a.onEnd 6', 'a.close']])

    const onProgress = () => Promise.reject(new Error('mine'))
    await expect(train(steady, env, {}, { stages: options.stages, onProgress }).then()).rejects.toThrow('mine')
    expect(calls.slice(-2)).toEqual(['a.onEnd 6', 'a.close'])
  })

  it('never see the end of a run whose parameters broke, though no metric did', async () => {
    const calls = []
    const run = train(steady, env, { steps: 12, growth: 3e38, quiet: true }, { stages: [spy(calls, 'a')] })
    await expect(run.then()).rejects.toThrow('by step 12: params.level holds Infinity')
    expect(calls.slice(-2)).toEqual(['a.onProgress 6', 'a.close'])
  })
})

describe('a policy file', async () => {
  const { policy } = await train(steady, env, { steps: 6, growth: 0.5 })
  const bytes = await policyToBytes(policy)
  const options = { algorithms: [steady] }

  it('loads from bytes, a buffer, a blob or a URL', async () => {
    const url = `data:application/octet-stream;base64,${Buffer.from(bytes).toString('base64')}`
    for (const source of [bytes, bytes.slice().buffer, new Blob([bytes.slice()]), url, new URL(url)]) {
      const loaded = await loadPolicy(source, options)
      expect([loaded.spec, loaded.config, await loaded.act({ count: [0] })]).toEqual([env.spec, policy.config, [1.5]])
    }
  })

  it('is refused after the flip of any one bit, or if cut anywhere', async () => {
    const before = tf.memory().numTensors
    const flipped = (at) => bytes.map((byte, i) => (i === at ? byte ^ (1 << (at % 8)) : byte))
    for (let at = 0; at < bytes.length; at++) {
      for (const damaged of [flipped(at), bytes.subarray(0, at)]) {
        expect(await loadPolicy(damaged, options)(), `byte ${at}`).toMatchObject({ left: { name: 'InputError' } })
      }
    }
    expect(tf.memory().numTensors).toBe(before)
  })

  it('says what it is not, and leaves no tensor', async () => {
    const before = tf.memory().numTensors
    await expect(loadPolicy(toSafetensors(policy.params)).then()).rejects.toThrow('no tensorgrove policy')
    await expect(loadPolicy(bytes).then()).rejects.toThrow('Unknown algorithm "steady"')
    await expect(loadPolicy(undefined as never).then()).rejects.toThrow('takes a URL or bytes')
    const other = await policyToBytes({ ...policy, params: { depth: (policy.params as never)['level'] } })
    await expect(loadPolicy(other, options).then()).rejects.toThrow('lacks level float32[]')
    expect(tf.memory().numTensors).toBe(before)
  })
})
