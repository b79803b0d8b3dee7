// The files in `pixels-format-1` were written by the release that kept every element in four bytes. `learned.json` has
// the settings of some of its runs, and the SHA-256 of the parameters with which each ended. `dqn` is that run, halfway.
import { createHash } from 'node:crypto'
import { cpSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import * as envs from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import * as rl from 'tensorgrove/rl'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { builtInEnvironments } from '../../src/rl/api/environments'
import { formerDefaults } from '../../src/rl/core/config'
import { scratchFolder } from '../node/scratch'

const released = fileURLToPath(new URL('../fixtures/pixels-format-1', import.meta.url))
const learned = JSON.parse(readFileSync(join(released, 'learned.json'), 'utf8'))

const ints = (values) => tf.tensor(values, undefined, 'int32')
const hashOf = ({ policy }) => createHash('sha256').update(TT.toSafetensors(policy.params)).digest('hex')
const packedIn = ({ state }) => T.entries(state.agent).filter(([path]) => path.includes('notBytes')).length
const formatOf = (folder) => JSON.parse(readFileSync(join(folder, 'run.json'), 'utf8')).format

describe('a buffer with bytes', () => {
  const example = { frame: tf.zeros([2, 3]), reward: tf.scalar(0) }
  const buffer = rl.replayBuffer(example, { capacity: 4, bytes: { frame: true } })
  const frames = tf.range(0, 18).mul(15).reshape([3, 2, 3])
  const steps = { frame: frames.expandDims(1), reward: tf.tensor([[0.5], [1.5], [2.5]]) }
  const all = (state) => TT.toArrays(buffer.get(state, ints([0, 1, 2])).items)
  const expected = { frame: frames.arraySync(), reward: [0.5, 1.5, 2.5] }

  it('keeps elements i, i + W, i + 2W and i + 3W in word i', () => {
    const { frame } = buffer.add(buffer.init(), steps).items
    expect([frame.dtype, frame.shape]).toEqual(['int32', [5, 2]])
    expect(frame.arraySync()[2]).toEqual([0x00f0d2b4, 0x00ffe1c3])
  })

  it('shows values to every reader, and takes them in an update', () => {
    const state = buffer.add(buffer.init(), steps)
    expect(all(state)).toEqual(expected)
    const bright = buffer.view({ where: ({ frame }) => frame.max([1, 2]).equal(255) })
    expect(bright.sample(TT.random.key(0), state, 3).ids.arraySync()).toEqual([2, 2, 2])
    expect(all(buffer.update(state, ints([0]), { frame: frames.slice(2) })).frame[0]).toEqual(expected.frame[2])
    expect(buffer.get(state, ints([])).items.frame.shape).toEqual([0, 2, 3])
  })

  it.each([0.5, 256, -1, NaN, Infinity])('does not take %d for a byte', (value) => {
    const odd = { ...steps, frame: tf.where(steps.frame.equal(30), value, steps.frame) }
    expect(() => buffer.add(buffer.init(), odd)).toThrow(/replay add.*frame.*whole number from 0 to 255/)
    const state = TT.jit(() => buffer.add(buffer.add(buffer.init(), odd), TT.slice(steps, 0, 1)))()
    expect(TT.toArrays(state.notBytes)).toEqual({ frame: true })
    expect(
      buffer
        .get(state, ints([1]))
        .items.frame.isNaN()
        .all()
        .arraySync(),
    ).toBe(1)
  })

  it('refuses an option that names no leaf', () => {
    expect(() => rl.replayBuffer(example, { capacity: 4, bytes: { fame: true } })).toThrow(/bytes\.fame.*no such leaf/)
  })

  it('reads a released file, and writes version 2', () => {
    const file = readFileSync(join(released, 'replay.safetensors'))
    const state = E.toUnion(buffer.fromBytes(file))
    expect(TT.equals(state, buffer.add(buffer.init(), steps))).toBe(true)
    const written = buffer.toBytes(state as never)
    expect(written).toEqual(new Uint8Array(readFileSync(join(released, '../replay-v2.safetensors'))))
    expect(all(E.toUnion(buffer.fromBytes(written)))).toEqual(expected)

    const plain = rl.replayBuffer(example, { capacity: 4 })
    expect(plain.toBytes(plain.add(plain.init(), steps))).toEqual(new Uint8Array(file))
    expect(`${E.toUnion(plain.fromBytes(written))}`).toMatch(/needs the option bytes/)
    const greedy = rl.replayBuffer(example, { capacity: 4, bytes: true })
    expect(`${E.toUnion(greedy.fromBytes(file))}`).toMatch(/reward.*whole number/)
  })
})

describe('a byteBox', () => {
  const isBytes = (env) => env.spec.observation.bytes === true

  it('lasts through the wrappers that keep values whole, and no others', () => {
    const keeping = [envs.frameStack(2), envs.flattenObservations, envs.resizeImages(7, 7, { round: true })]
    const changing = [envs.scaleObservations, envs.normalizeObservations(), envs.resizeImages(7, 7)]
    expect(
      [keeping, changing].map((wrappers) => wrappers.map((wrap) => isBytes((wrap as envs.Wrapper)(envs.breakout)))),
    ).toEqual([
      [true, true, true],
      [false, false, false],
    ])
    const { obs } = envs.resizeImages(7, 7, { round: true })(envs.breakout).reset(TT.random.key(0), 2)
    expect(new Set(obs.abs().dataSync())).toEqual(new Set([0, 1]))
  })

  it('is sampled in whole numbers, both bounds included', () => {
    expect(new Set(envs.sampleSpace(TT.random.key(0), envs.byteBox([4], 3, 5), 20).dataSync())).toEqual(
      new Set([3, 4, 5]),
    )
    expect(() => envs.byteBox([4], 0, 256)).toThrow('whole numbers from 0 to 255, got 256')
  })
})

describe('a run on pixels', () => {
  const { settings, sha256 } = learned.dqn

  it.each(Object.keys(learned))('of %s packs them, and learns the bits that it did', async (id) => {
    const algorithm = rl.algorithms.find((known) => known.id === id)
    const env = builtInEnvironments.find(({ spec }) => spec.id === learned[id].env)
    const run = await rl.train(algorithm, env, { ...formerDefaults(algorithm.settings), ...learned[id].settings })
    expect([packedIn(run), hashOf(run)]).toEqual([id === 'nfsp' ? 3 : 2, learned[id].sha256])
  })

  it('resumes from format 1 as it was stored', async () => {
    const folder = scratchFolder()
    cpSync(join(released, 'dqn'), folder, { recursive: true })
    const run = await resume(folder, envs.breakout)
    expect([packedIn(run), hashOf(run), formatOf(folder)]).toEqual([0, sha256, 1])
  })

  it('resumes from format 2', async () => {
    const folder = scratchFolder()
    cpSync(join(released, '../run-format-2'), folder, { recursive: true })
    const run = await resume(folder, envs.breakout)
    expect([packedIn(run), hashOf(run), formatOf(folder)]).toEqual([2, sha256, 2])
  })

  it('stores them whole if a wrapper rescales them and keeps their space', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    onTestFinished(() => warn.mockRestore())
    const halved = envs.mapObservation(envs.breakout.spec.observation, (obs: tf.Tensor) => obs.mul(0.5))(envs.breakout)
    const folder = scratchFolder()
    await rl.train(rl.dqn, halved, { ...settings, steps: 16 }, { stages: [runFolder(folder)] })
    expect(warn.mock.calls.join()).toMatch(/obs\[\d+\] is 0.5, but is declared as bytes/)
    const run = await resume(folder, halved, { steps: 24 })
    expect([packedIn(run), run.state.agent['replay'].items.obs.max().arraySync()]).toEqual([0, 0.5])
  })

  it.each([8, 1000])('stops with the cause at a later value that is no byte, with a warm-up of %d', async (warmup) => {
    const late = envs.environment({
      spec: { id: 'Late', observation: { level: envs.byteBox([1]) }, action: envs.discrete(2) },
      reset: (_key, n) => ({ state: tf.zeros([n, 1]), obs: { level: tf.zeros([n, 1]) } }),
      step: (_key, state, { shape }) => {
        const [level, no] = [state.add(15), tf.zeros(shape, 'bool')]
        return { state: level, obs: { level }, reward: tf.zeros(shape), terminated: no, truncated: no }
      },
    })
    const running = rl.train(rl.dqn, late, { ...settings, convolutions: null, warmup })
    await expect(running.then()).rejects.toThrow(/nextObs\.level is declared as bytes.*box in place of byteBox/)
  })
})
