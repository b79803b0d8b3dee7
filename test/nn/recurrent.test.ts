import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import { describe, expect, it } from 'vitest'
import fixture from '../fixtures/layers.json'
import { expectClose } from '../support/tensors'
import { caseNamed, expectCase, expectGradient, expectPure, expectTreesClose, key, modes, noise } from './support'

const sizes = { inputs: 3, outputs: 2 }
const layers = Object.entries({ gru: nn.gru(sizes), lstm: nn.lstm(sizes) }) as [
  string,
  nn.Recurrent<unknown, unknown>,
][]

describe.each(modes)('recurrent layers, $mode', ({ run }) => {
  it('a gru step matches PyTorch', () => {
    expectCase(run, caseNamed(fixture, 'gru_cell'), ({ x, h, weight_ih, weight_hh, bias_ih, bias_hh }) => {
      const input = { weight: weight_ih.transpose(), bias: bias_ih }
      const [state, y] = nn.gru(sizes).step({ input, hidden: { weight: weight_hh.transpose(), bias: bias_hh } }, h, x)
      return { h_next: state, loss: y.square().sum() }
    })
  })

  it('an lstm step matches PyTorch', () => {
    expectCase(run, caseNamed(fixture, 'lstm_cell'), ({ x, h, c, weight_ih, weight_hh, bias_ih, bias_hh }) => {
      const input = { weight: weight_ih.transpose(), bias: bias_ih.add(bias_hh) }
      const params = { input, hidden: { weight: weight_hh.transpose() } }
      const [{ hidden, cell }, y] = nn.lstm(sizes).step(params, { hidden: h, cell: c }, x)
      return { h_next: hidden, c_next: cell, loss: y.square().sum().add(cell.square().sum()) }
    })
  })

  describe.each(layers)('%s', (_, layer) => {
    const params = layer.init(key())
    const xs = noise([4, 2, 3])

    it('unrolls as its steps do', () => {
      const start = layer.step(params, layer.initialState([2]), noise([2, 3], 2))[0]
      let state = start
      const ys = tf.unstack(xs).map((x) => {
        const [next, y] = layer.step(params, state, x)
        state = next
        return y
      })
      const [last, outputs] = run(layer.unroll)(params, start, xs)
      expectTreesClose({ last, outputs }, { last: state, outputs: tf.stack(ys) })
    })

    it('forgets the past where an episode starts, and only there', () => {
      const resets = tf.tensor([0, 0, 0, 0, 1, 0, 0, 0], [4, 2], 'bool')
      const [, ys] = run(layer.unroll)(params, layer.initialState([2]), xs, { resets })
      const [[cut, whole], [cutYs, wholeYs]] = [tf.unstack(xs, 1), tf.unstack(ys, 1)]
      expectClose(cutYs, tf.concat(tf.split(cut, 2).map((episode) => layer.apply(params, episode))))
      expectClose(wholeYs, layer.apply(params, whole))
    })

    it('has gradients through time, to its parameters and inputs', () => {
      const both = nn.bidirectional(layer)
      expectGradient(run, (p) => both.apply(p.params, p.xs).square().sum(), { params: both.init(key()), xs })
    })

    it('reads both ways when bidirectional', () => {
      const both = nn.bidirectional(layer)
      const pair = both.init(key())
      const backward = layer.apply(pair.backward, xs.reverse(0)).reverse(0)
      expectClose(run(both.apply)(pair, xs), tf.concat([layer.apply(pair.forward, xs), backward], 2))
    })
  })
})

describe.each(layers)('%s', (name, layer) => {
  const [params, state, x] = [layer.init(key()), layer.initialState([2]), noise([2, 3])]

  it('leaves no tensor behind', () => {
    const xs = tf.stack([x, x])
    expectPure([
      () => layer.initialState([2]),
      () => layer.step(params, state, x),
      () => layer.unroll(params, state, xs),
    ])
  })

  it('refuses a state of another batch, and a sequence without time', () => {
    expect(() => layer.step(params, state, noise([5, 3]))).toThrow(`${name} state: expected shape [5, 2], got [2, 2]`)
    expect(() => layer.apply(params, noise([3]))).toThrow('expected shape [T, ..., 3], got [3]')
  })
})
