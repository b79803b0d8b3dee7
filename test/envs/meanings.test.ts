// Spaces are read as their authors meant them.
import * as tf from '@tensorflow/tfjs'
import * as E from 'tensorgrove/envs'
import { encoder } from 'tensorgrove/nn'
import { random } from 'tensorgrove/ttensor'
import { describe, expect, it, vi } from 'vitest'
import { clipToSpace } from '../../src/envs/spaces'
import { spacesFromJson, spacesToJson } from '../../src/envs/spaces-json'
import { toPlain } from '../../src/envs/spaces-plain'
import { imageLayout, toChannelsLast } from '../../src/nn/image-layout'
import { showing } from './showing'

const key = random.key(0)
const FLOAT_MAX = 3.4028234663852886e38
const columnsOf = (space: E.Box) => E.sampleSpace(key, space, 4000).transpose().arraySync() as number[][]
const mean = (values: number[]) => values.reduce((sum, x) => sum + x) / values.length
const messages = async (env) => (await E.checkEnv(env, { steps: 1 })).map(({ message }) => message).join('\n')

describe('boxes', () => {
  it('draws each element by the bounds that it has', () => {
    const [both, above, below, free] = columnsOf(
      E.box([4], [100, 10, -FLOAT_MAX, -Infinity], [200, Infinity, -5, Infinity]),
    )
    expect(Math.abs(mean(both) - 150)).toBeLessThan(2)
    // An exponential has mean 1 and second moment 2.
    for (const distance of [above.map((x) => x - 10), below.map((x) => -5 - x)]) {
      expect(Math.min(...distance)).toBeGreaterThanOrEqual(0)
      expect(mean(distance)).toBeCloseTo(1, 1)
      expect(Math.abs(mean(distance.map((x) => x * x)) - 2)).toBeLessThan(0.25)
    }
    expect(mean(free)).toBeCloseTo(0, 1)
    expect(mean(free.map((x) => x * x))).toBeCloseTo(1, 1)
    expect(new Set(columnsOf(E.box([1], 1e9))[0]).size).toBeGreaterThan(1000)
  })

  it('draws whole numbers evenly, the bounds included', () => {
    for (const space of [E.integerBox([2], -1, 2), E.integerBox([2], -1, [2, 2 ** 63])]) {
      const [closed, other] = columnsOf(space)
      for (const n of [-1, 0, 1, 2]) expect(mean(closed.map((x) => Number(x === n)))).toBeCloseTo(0.25, 1)
      expect(other.every((x) => Number.isInteger(x) && x >= -1 && x < 30)).toBe(true)
    }
    expect(() => E.integerBox([1], 0, 2.5)).toThrow('whole numbers')
  })

  it('rounds whole actions as NumPy does, also behind rescaleActions', () => {
    const space = E.integerBox([4], 0, 5)
    expect(clipToSpace(space, tf.tensor([[0.333, 2.5, 3.5, 9]])).arraySync()).toEqual([[0, 2, 4, 5]])
    const env = E.rescaleActions(showing(E.box([1]), space, undefined, (action) => action.sum(1)))
    expect(env.step(key, env.reset(key, 1).state, tf.tensor([[-1, -0.7, 0.1, 1]])).reward.arraySync()).toEqual([9])
  })

  it('gives plain values inside bounds that float32 rounds outwards', () => {
    expect(toPlain(E.box([3], -0.1, 0.1), new Float32Array([-0.1, 0.1, 0.5]))).toEqual([-0.1, 0.1, 0.5])
  })

  it('does not scale by the largest float32', () => {
    const open = E.box([1], 0, FLOAT_MAX)
    expect(() => E.rescaleActions(showing(open, open))).toThrow('finite bounds')
    expect(() => E.scaleObservations(showing(open, open))).toThrow('finite bounds')
    const [wide, endless] = [FLOAT_MAX, Infinity].map((high) => encoder(E.box([4, 4, 1], 0, high)))
    const [params, x] = [wide.init(key), tf.ones([1, 4, 4, 1])]
    expect(wide.apply(params, x).arraySync()).toEqual(endless.apply(params, x).arraySync())
  })

  it('keeps what it says of itself in JSON', () => {
    const spaces = { observation: E.withChannels(E.byteBox([9, 9, 9]), 'first'), action: E.integerBox([2], 0) }
    expect(spacesFromJson(JSON.parse(JSON.stringify(spacesToJson(spaces))))).toEqual(spaces)
  })
})

describe('images', () => {
  it.each([
    [[84, 84, 4], [84, 84, 4]],
    [[4, 84, 84], [84, 84, 4]],
    [[3, 210, 160], [210, 160, 3]],
    [[3, 5, 5], [5, 5, 3]],
    [[6, 7, 3], [6, 7, 3]],
    [[4, 4, 18], [4, 4, 18]],
    [[84, 84], [84, 84, 1]],
    [[4, 96, 64, 3], [96, 64, 12]],
    [[4, 3, 96, 64], [96, 64, 12]],
    [[4, 128], undefined],
    [[2, 3, 4, 5], undefined],
  ])('reads %j as %j', (shape, read) => expect(imageLayout(E.byteBox(shape))?.shape).toEqual(read)) // prettier-ignore

  it('moves each pixel to its place', () => {
    const frames = tf.range(0, 2 * 2 * 8 * 9 * 3).reshape([2, 2, 8, 9, 3])
    const expected = tf.concat(tf.unstack(frames, 1), 3).arraySync()
    expect(toChannelsLast(E.box([2, 8, 9, 3]), frames).arraySync()).toEqual(expected)
    expect(toChannelsLast(E.box([2, 3, 8, 9]), frames.transpose([0, 1, 4, 2, 3])).arraySync()).toEqual(expected)
  })

  it('encodes an image alike in either order', () => {
    const [first, last] = [encoder(E.byteBox([2, 6, 8])), encoder(E.byteBox([6, 8, 2]))]
    const [params, x] = [last.init(key), random.uniform(key, [3, 6, 8, 2], 0, 255)]
    expect(first.apply(params, x.transpose([0, 3, 1, 2])).arraySync()).toEqual(last.apply(params, x).arraySync())
  })

  it('asks where it is ambiguous, and takes an answer through the wrappers', async () => {
    const [doubtful, move] = [E.box([5, 6, 6], 0, 1), E.discrete(2)]
    expect(await messages(showing(doubtful, move))).toMatch(/6 channels last.*withChannels/)
    const env = showing(E.withChannels(doubtful, 'first'), move)
    expect(await messages(env)).toBe('')
    const readOf = ({ spec }) => imageLayout(spec.observation)!.shape
    expect([env, E.scaleObservations(env), E.normalizeObservations()(env)].map(readOf)).toEqual(
      Array(3).fill([6, 6, 5]),
    )
    expect(readOf(E.frameStack(2)(env))).toEqual([6, 6, 10])
    expect(readOf(E.resizeImages(2, 8)(env))).toEqual([2, 8, 5])
    expect(await messages(E.frameStack(4)(showing(E.box([6, 7, 3], 0, 1), move)))).toBe('')
    expect(() => E.withChannels(E.box([3]), 'first')).toThrow('no image')
  })

  it('stacks and resizes channels that come first', () => {
    const image = tf.tensor([1, 2]).reshape([2, 1, 1]).tile([1, 5, 5])
    const env = showing(E.withChannels(E.box([2, 5, 5], 0, 2), 'first'), E.discrete(2), image)
    expect(E.frameStack(2)(env).reset(key, 1).obs.mean([2, 3]).arraySync()).toEqual([[1, 2, 1, 2]])
    expect(E.resizeImages(1, 1)(env).reset(key, 1).obs.arraySync()).toEqual([[[[1, 2]]]])
  })

  it('stacks and resizes along the last axis, with a warning, where channels only seem to come first', () => {
    const [env, warn] = [
      showing(E.box([3, 8, 8], 0, 2), E.discrete(2)),
      vi.spyOn(console, 'warn').mockImplementation(() => {}),
    ]
    const shapes = [E.frameStack(2), E.resizeImages(2, 2)].map((wrapper) => wrapper(env).spec.observation.shape)
    expect(shapes).toEqual([
      [3, 8, 16],
      [2, 2, 8],
    ])
    expect(warn.mock.calls).toEqual(Array(2).fill([expect.stringMatching(/last axis of \[3,8,8\].*withChannels/)]))
    warn.mockRestore()
  })
})

describe('action_mask', () => {
  const move = E.discrete(3)
  const gate = (mask, value?) => showing({ action_mask: mask }, move, value && { action_mask: tf.tensor(value) })
  const maskIn = (env) => (E.actionMask(env.reset(key, 1).obs, env.spec) as tf.Tensor).arraySync()

  it('may be a box, a tuple, stacked, or under withPreviousStep', () => {
    const env = gate(E.box([3], 0, 1), [0, 1, 1])
    const stacked = gate(E.box([2, 3], 0, 1), [[1, 0, 0], [0, 1, 1]]) // prettier-ignore
    const parts = { action_mask: { 0: E.byteBox([1]), 1: E.byteBox([2]) } }
    const tuple = showing(parts, E.multiDiscrete([1, 2]), { action_mask: { 0: tf.zeros([1]), 1: tf.ones([2]) } })
    for (const each of [env, stacked, tuple, E.frameStack(2)(env), E.withPreviousStep(env)])
      expect(maskIn(each)).toEqual([[0, 1, 1]])
  })

  it('is pointed out where it cannot be kept to', async () => {
    expect(await messages(gate(E.multiBinary([3])))).toBe('')
    expect(await messages(gate(E.multiBinary([4])))).toMatch(/obs.action_mask.*will not keep to it.*actionMask/)
    expect(await messages(gate(E.multiBinary([6])))).toMatch('2 stacked masks')
    expect(await messages(gate(E.box([3]), [0, -1e9, 0]))).toMatch('holds -1000000000')
    expect(await messages(showing({ legal_actions: E.multiBinary([3]) }, move))).toMatch('actionMask')
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    E.flattenObservations(gate(E.multiBinary([3])))
    expect(warn.mock.calls).toEqual([[expect.stringContaining('Name it actionMask')]])
    warn.mockRestore()
  })
})
