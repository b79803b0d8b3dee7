import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { raw } from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'
import { expectClose } from '../support/tensors'
import { expectGradient, expectPure, key, modes, noise } from './support'

const box = (shape: number[], low = -1, high = 1) => raw({ kind: 'box', shape, low, high } as const)

const spaces = {
  speed: box([]),
  grid: box([1, 2]),
  inner: {
    gear: raw({ kind: 'discrete', n: 3 } as const),
    dials: raw({ kind: 'multiDiscrete', counts: [2, 1] } as const),
    lamps: raw({ kind: 'multiBinary', shape: [2] } as const),
  },
}
const observation = {
  speed: tf.tensor([0.5]),
  grid: tf.tensor([[[7, 8]]]),
  inner: {
    gear: tf.tensor([2], [1], 'int32'),
    dials: tf.tensor([[1, 0]], [1, 2], 'int32'),
    lamps: tf.tensor([[true, false]]),
  },
}

describe.each(modes)('encoder, $mode', ({ run }) => {
  it('lays the leaves side by side in key order, with no parameters', () => {
    const encoder = nn.encoder(spaces)
    expect([encoder.outputs, encoder.init(key())]).toEqual([11, {}])
    const withMask = { ...observation, mask: tf.ones([1, 4]) }
    expectClose(run(encoder.apply)({}, withMask), tf.tensor([[7, 8, 0, 1, 1, 0, 0, 1, 1, 0, 0.5]]))
  })

  it('scales an image by its bounds and passes it through a convNet that learns', () => {
    const encoder = nn.encoder(
      { view: box([5, 4, 2], 0, 255), speed: box([1]) },
      { imageFeatures: 3, activation: 'tanh' },
    )
    const params = encoder.init(key())
    const [view, speed] = [noise([2, 1, 5, 4, 2]).sigmoid().mul(255).toInt(), noise([2, 1, 1])]
    const network = nn.convNet({ shape: [5, 4, 2], outputs: 3, activation: 'tanh' })
    const want = tf.concat([speed, network.apply(params.image0, view.toFloat().div(255))], 2)
    expectClose(run(encoder.apply)(params, { view, speed }), want)
    expectGradient(run, (p) => encoder.apply(p, { view, speed }).sum(), params)
  })
})

describe('encoder', () => {
  it('passes a plain vector through, as a new handle on the same data', () => {
    const [encoder, x] = [nn.encoder(box([4])), noise([3, 4])]
    expect(encoder.apply({}, x).dataId).toBe(x.dataId)
    expectPure([() => encoder.apply({}, x), () => nn.encoder(spaces).apply({}, observation)])
  })

  it('names the leaf that is wrong', () => {
    const apply = (change: object) => () => nn.encoder(spaces).apply({}, { ...observation, ...change })
    expect(apply({ grid: tf.ones([1, 2, 1]) })).toThrow(/grid.*expected shape \[\.\.\., 1, 2\], got \[1, 2, 1\]/)
    expect(apply({ speed: tf.ones([2]) })).toThrow(/speed.*expected shape \[1\], got \[2\]/)
    expect(apply({ inner: {} })).toThrow(/inner.*dials.*expected a tensor/)
    expect(() => nn.encoder({ gear: { kind: 'discrete', n: 3 } })).toThrow(/gear.*raw\(\)/)
    expect(() => nn.encoder({})).toThrow('no space')
  })
})
