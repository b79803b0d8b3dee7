import { readFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import * as envs from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { scratchFolder } from '../node/scratch'
import { settings, stacked, undeclared } from './stacked'

const ints = (values) => tf.tensor(values, undefined, 'int32')

describe('a stack of frames', () => {
  it('is declared by frameStack, for bytes alone', () => {
    const first = envs.withChannels(envs.byteBox([3, 8, 8]), 'first')
    const framesOf = (observation) =>
      envs.frameStack(4)({ ...envs.breakout, spec: { ...envs.breakout.spec, observation } }).spec.observation['frames']
    expect([envs.byteBox([8, 8, 3]), first, envs.box([8, 8, 3])].map(framesOf)).toEqual([
      { count: 4, axis: 2 },
      { count: 4, axis: 0 },
      undefined,
    ])
  })

  it('must fit its space', () => {
    expect(() => envs.withFrames(envs.box([4]), { count: 2, axis: 0 })).toThrow('must be a byteBox')
    for (const [count, axis] of [
      [3, 0],
      [2, 1],
      [0, 0],
    ])
      expect(() => envs.withFrames(envs.byteBox([4]), { count, axis })).toThrow(`does not divide into ${count} frames`)
  })
})

describe('a buffer with stacks', () => {
  const stacks = envs.withFrames(envs.byteBox([3]), { count: 3, axis: 0 })
  const example = { obs: tf.zeros([3]), nextObs: tf.zeros([3]) }
  const buffer = rl.replayBuffer(example, { capacity: 4, stacks })
  const expected = {
    obs: [
      [5, 5, 5],
      [5, 5, 6],
      [9, 9, 9],
    ],
    nextObs: [
      [5, 5, 6],
      [5, 6, 7],
      [9, 9, 8],
    ],
  }
  const steps = { obs: tf.tensor(expected.obs).expandDims(1), nextObs: tf.tensor(expected.nextObs).expandDims(1) }

  it('stores a frame for each step, and one for each episode', () => {
    const { frames, items } = buffer.add(buffer.init(), steps)
    expect(frames.items['obs'].flatten().slice(0, 6).arraySync()).toEqual([5, 6, 7, 9, 8, 0])
    expect(items.nextObs.slice(0, 3).arraySync()).toEqual([
      [0, 0, 1],
      [0, 1, 2],
      [3, 3, 4],
    ])
  })

  it('reads and writes version 3, and says what another version needs', () => {
    const path = new URL('../fixtures/replay-v3.safetensors', import.meta.url)
    const file = new Uint8Array(readFileSync(path))
    const state = E.toUnion(buffer.fromBytes(file)) as never
    expect(TT.toArrays(buffer.get(state, ints([0, 1, 2])).items)).toEqual(expected)
    expect(buffer.toBytes(buffer.add(buffer.init(), steps))).toEqual(file)
    const plain = rl.replayBuffer(example, { capacity: 4 })
    expect(`${E.toUnion(plain.fromBytes(file))}`).toMatch('needs the option stacks')
    expect(`${E.toUnion(buffer.fromBytes(plain.toBytes(plain.init())))}`).toMatch('without the option stacks')
  })

  it('refuses what it cannot hold', () => {
    const state = buffer.add(buffer.init(), steps)
    expect(() => buffer.update(state, ints([0]), { obs: tf.zeros([1, 3]) })).toThrow(/obs.*frames are shared/)
    expect(() => buffer.add(state, { ...steps, nextObs: steps.nextObs.add(0.5) })).toThrow(/obs.*whole number/)
    expect(() => rl.replayBuffer({ obs: example.obs }, { capacity: 4, stacks })).toThrow(/nextObs.*float32\[3\]/)
  })
})

describe('a run on stacked frames', () => {
  const learned = ({ policy }) => TT.toSafetensors(policy.params)

  it('learns the bits of one that stores whole stacks, which resumes as it was stored', async () => {
    const [warnings, folder, controller] = [[], scratchFolder(), new AbortController()]
    const run = await rl.train(rl.dqn, stacked, settings, { onWarning: (message) => warnings.push(message) })
    const onProgress = ({ steps }) => void (steps >= 48 && controller.abort())
    await rl.train(rl.dqn, undeclared, settings, { stages: [runFolder(folder)], onProgress, signal: controller.signal })
    const whole = await resume(folder, stacked)
    expect([run, whole].map(({ state }) => 'frames' in state.agent['replay'])).toEqual([true, false])
    expect([learned(run), warnings]).toEqual([learned(whole), []])
  })

  it('warns if they do not slide', async () => {
    const warnings = []
    const reversed = envs.mapObservation(stacked.spec.observation, (obs: tf.Tensor) => obs.reverse(1))(stacked)
    await rl.train(rl.dqn, reversed, settings, { onWarning: (message) => warnings.push(message) })
    expect(warnings).toEqual([expect.stringMatching(/keeps fewer steps than its capacity.*does not slide/)])
  })

  it('counts a frame a step when it is too large', async () => {
    const screens = envs.frameStack(4)(
      envs.resizeImages(84, 84, { round: true })(
        envs.mapObservation(envs.byteBox([10, 10, 1], 0, 1), (obs: tf.Tensor) => obs.max(3, true))(envs.breakout),
      ),
    )
    const running = rl.train(rl.dqn, screens, { ...settings, capacity: 1_000_000 })
    // 1.1 million frames of 7,056 bytes, and 46 bytes a step.
    await expect(running.then()).rejects.toThrow(/needs at least 7\.3 GiB.*replay buffer takes 7\.3 GiB.*capacity/)
  })
})
