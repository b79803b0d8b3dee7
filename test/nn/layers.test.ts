import * as tf from '@tensorflow/tfjs'
import * as nn from 'tensorgrove/nn'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import fixture from '../fixtures/layers.json'
import { expectClose } from '../support/tensors'
import {
  caseNamed,
  expectCase,
  expectGradient,
  expectPure,
  expectTreesClose,
  key,
  modes,
  noise,
  numbers,
} from './support'

const withLoss = (y: tf.Tensor) => ({ y, loss: y.square().sum() })
const shapes = (params: unknown) => T.map(params, (leaf) => (leaf as tf.Tensor).shape)

describe.each(modes)('layers, $mode', ({ run }) => {
  it('dense matches PyTorch', () => {
    const layer = nn.dense({ inputs: 5, outputs: 3 })
    expectCase(run, caseNamed(fixture, 'linear'), ({ x, weight, bias }) =>
      withLoss(layer.apply({ weight: weight.transpose(), bias }, x)),
    )
  })

  it('layerNorm matches PyTorch', () => {
    expectCase(run, caseNamed(fixture, 'layer_norm'), ({ x, weight, bias }) =>
      withLoss(nn.layerNorm({ features: 5 }).apply({ scale: weight, bias }, x)),
    )
  })

  it.each([
    ['conv2d_stride2', 0],
    ['conv2d_stride2_padded', 1],
  ])('%s matches PyTorch', (name, padding) => {
    const layer = nn.conv({ inputs: 2, outputs: 3, kernel: 3, stride: 2, padding })
    expectCase(run, caseNamed(fixture, name), ({ x, weight, bias }) => {
      const y = layer.apply({ weight: weight.transpose([2, 3, 1, 0]), bias }, x.transpose([0, 2, 3, 1]))
      return withLoss(y.transpose([0, 3, 1, 2]))
    })
  })

  it('causal attention matches PyTorch', () => {
    const layer = nn.attention({ features: 6, heads: 2, causal: true })
    expectCase(run, caseNamed(fixture, 'causal_attention'), (inputs) => {
      const biases = tf.split(inputs.in_proj_bias, 3)
      const [query, key, value] = tf
        .split(inputs.in_proj_weight, 3)
        .map((w, i) => ({ weight: w.transpose(), bias: biases[i] }))
      const output = { weight: inputs['out_proj.weight'].transpose(), bias: inputs['out_proj.bias'] }
      const params = { query, key, value, output }
      return { ...withLoss(layer.apply(params, inputs.x)), attention: layer.weights(params, inputs.x) }
    })
  })

  it('attention ignores padding, and the last causal query sees a whole context', () => {
    const [open, causal] = [false, true].map((causal) => nn.attention({ features: 4, heads: 2, causal }))
    const [params, x] = [open.init(key()), noise([5, 4])]
    const padded = run((x: tf.Tensor) => open.apply(params, x, { mask: tf.tensor([1, 1, 1, 0, 0]) }))(x)
    expectClose(padded.slice(0, 3), open.apply(params, x.slice(0, 3)))
    const last = run((x: tf.Tensor) => causal.apply(params, x.slice(4), { context: x }))(x)
    expectClose(last, open.apply(params, x).slice(4))
  })

  it('mlp puts its activations between the layers and after the last', () => {
    const layer = nn.mlp({ inputs: 1, hidden: [2], outputs: 1, outputActivation: 'tanh' })
    const params = {
      layer0: { weight: tf.tensor([[1, -1]]), bias: tf.zeros([2]) },
      layer1: { weight: tf.tensor([[1], [2]]), bias: tf.tensor([-1]) },
    }
    expectClose(run(layer.apply)(params, tf.tensor([[0.5], [-1]])), [Math.tanh(-0.5), Math.tanh(1)])
  })

  it.each([
    ['identity', -1, 2],
    ['relu', 0, 2],
    ['leakyRelu', -0.01, 2],
    ['elu', Math.expm1(-1), 2],
    ['tanh', Math.tanh(-1), Math.tanh(2)],
    ['sigmoid', 0.26894142, 0.88079708],
    ['silu', -0.26894142, 1.76159416],
    ['gelu', -0.15865525, 1.95449974],
  ] as const)('%s has its values and slope at -1 and 2', (name, ...want) => {
    expectClose(run(nn.activation(name))(tf.tensor([-1, 2])), want)
    expectGradient(run, (x) => nn.activation(name)(x).sum(), tf.tensor([-1, 2]))
  })

  it('batchNorm trains on the moments of the batch, and applies the running ones', () => {
    const layer = nn.batchNorm({ features: 2, epsilon: 0, momentum: 0.25 })
    const params = { scale: tf.tensor([1, 2]), bias: tf.tensor([0, 1]) }
    const x = tf.tensor([1, 10, 3, 30], [2, 1, 2])
    const [y, state] = run(layer.train)(params, x, layer.initialState())
    expectClose(y, tf.tensor([-1, -1, 1, 3], [2, 1, 2]))
    expectTreesClose(state, { mean: tf.tensor([0.5, 5]), variance: tf.tensor([1.25, 50.75]) })
    const moments = { mean: tf.tensor([1, 20]), variance: tf.tensor([4, 100]) }
    expectClose(run(layer.apply)(params, x, moments), [0, -1, 1, 3])
    const loss = (p: { x: tf.Tensor; params: nn.NormParams }) => layer.train(p.params, p.x, state)[0].sin().sum()
    expectGradient(run, loss, { x: noise([3, 2, 2]), params })
  })

  it('embedding looks rows up, and sums the gradients of repeats', () => {
    const layer = nn.embedding({ count: 3, features: 2 })
    const params = { table: tf.tensor([1, 2, 3, 4, 5, 6], [3, 2]) }
    const indices = tf.tensor([2, 0, 2, 2], [2, 2], 'int32')
    expectClose(run(layer.apply)(params, indices), tf.tensor([5, 6, 1, 2, 5, 6, 5, 6], [2, 2, 2]))
    expectClose(run(TT.grad((p: typeof params) => layer.apply(p, indices).sum()))(params).table, [1, 1, 0, 0, 3, 3])
  })

  it('dropout zeroes a share of the elements and keeps the mean', () => {
    const drop = (rate: number) => numbers(run((k: TT.Key) => nn.dropout(k, tf.ones([4000]), rate))(key()))
    expect(new Set(drop(0.75))).toEqual(new Set([0, 4]))
    expectClose(tf.mean(drop(0.75)), 1, 0.06)
    expect([new Set(drop(0)), new Set(drop(1))]).toEqual([new Set([1]), new Set([0])])
  })

  it('noisyDense adds rank-one noise given a key, and none without', () => {
    const layer = nn.noisyDense({ inputs: 4, outputs: 3 })
    const params = layer.init(key())
    expectClose(params.std.weight, Array(12).fill(0.25))
    const x = tf.concat([tf.eye(4), tf.zeros([1, 4])])
    const calm = run(layer.apply)(params, x)
    expectClose(calm, x.matMul(params.mean.weight).add(params.mean.bias))
    // Row i is 0.25 * (in[i] + 1) * out, and the last row 0.25 * out: each is a multiple of the last.
    const change = run(layer.apply)(params, x, key(1)).sub(calm)
    const ratios = change.div(change.slice(4))
    expectClose(ratios, ratios.slice([0, 0], [5, 1]).tile([1, 3]), 1e-3)
    expect(new Set(numbers(ratios.mean(1))).size).toBe(5)
    expectGradient(run, (p) => layer.apply(p, x, key(1)).square().sum(), params)
  })

  it('residualBlock adds its branch to its input', () => {
    const params = {
      first: { weight: tf.tensor([[2]]), bias: tf.tensor([-1]) },
      second: { weight: tf.tensor([[3]]), bias: tf.tensor([0.5]) },
    }
    expectClose(run(nn.residualBlock({ features: 1 }).apply)(params, tf.tensor([[2], [-2]])), [11.5, -1.5])
    const block = nn.residualBlock({ features: 3, kernel: 3, normalize: true, activation: 'tanh' })
    expectGradient(
      run,
      (p) =>
        block
          .apply(p, noise([2, 4, 3, 3]))
          .square()
          .mean(),
      block.init(key()),
    )
  })

  it.each([[[6, 6]], [[3, 7]], [[7, 3]], [[1, 1]], [[2, 2, 3, 5]]])(
    'orthogonal %j is orthonormal, times its gain',
    (shape) => {
      const weight = run((k: TT.Key) => nn.orthogonal(2)(k, shape))(key())
      expect(weight.shape).toEqual(shape)
      const matrix = weight.reshape([-1, shape.at(-1)!])
      const tall = matrix.shape[0] > matrix.shape[1]!
      expectClose(tf.matMul(matrix, matrix, tall, !tall), tf.eye(Math.min(...matrix.shape)).mul(4))
    },
  )
})

describe('initial parameters', () => {
  it('orthogonal matrices favour no sign and no position', () => {
    const draw = (_: null, k: TT.Key) => [null, nn.orthogonal()(k, [3, 3])] as const
    const draws = TT.jit((keys: tf.Tensor) => TT.scan(draw, null, keys)[1])(TT.random.keys(key(), 400))
    expectClose(draws.mean(0), Array(9).fill(0), 0.12)
    expectClose(draws.square().mean(0), Array(9).fill(1 / 3), 0.05)
  })

  it('fanInUniform and normal have the stated spread', () => {
    const weight = nn.fanInUniform(3)(key(), [3, 3, 4, 100])
    expectClose(tf.stack([weight.min(), weight.max()]), [-0.5, 0.5], 0.005)
    expectClose(nn.normal(0.5)(key(), [4000]).square().mean().sqrt(), 0.5, 0.02)
  })

  it('mlp gives each layer its own key, and the last its own initializer', () => {
    const outputInitializer = (_: TT.Key, shape: readonly number[]) => tf.fill([...shape], 7)
    const params = nn.mlp({ inputs: 3, hidden: [3, 3], outputs: 1, outputInitializer }).init(key())
    expect(numbers(params.layer0.weight)).not.toEqual(numbers(params.layer1.weight))
    expectTreesClose(params.layer2, { weight: tf.fill([3, 1], 7), bias: tf.zeros([1]) })
  })

  it('convNet halves a large image until it is small', () => {
    expect(shapes(nn.convNet({ shape: [32, 32, 5], outputs: 8 }).init(key()))).toMatchObject({
      conv0: { weight: [3, 3, 5, 16] },
      conv1: { weight: [3, 3, 16, 32] },
      conv2: { weight: [3, 3, 32, 64] },
      dense: { weight: [6 * 6 * 64, 8] },
    })
  })
})

describe('every layer', () => {
  const sizes = { inputs: 4, outputs: 4 }
  it.each(
    Object.entries({
      dense: nn.dense(sizes),
      mlp: nn.mlp({ ...sizes, hidden: [3], activation: 'gelu', initializer: nn.orthogonal() }),
      conv: nn.conv({ ...sizes, kernel: 2 }),
      convNet: nn.convNet({ shape: [3, 3, 4], outputs: 2 }),
      layerNorm: nn.layerNorm({ features: 4 }),
      embedding: nn.embedding({ count: 2, features: 4 }),
      noisyDense: nn.noisyDense(sizes),
      residualBlock: nn.residualBlock({ features: 4, normalize: true }),
      attention: nn.attention({ features: 4, heads: 2, causal: true }),
      gru: nn.gru(sizes),
      bidirectional: nn.bidirectional(nn.lstm(sizes)),
    }) as [string, nn.Layer<unknown>][],
  )('%s has frozen parameters and leaves no tensor behind', (_, layer) => {
    const [k, x] = [key(), tf.ones([2, 3, 3, 4])]
    const params = layer.init(k)
    expect(Object.isFrozen(params)).toBe(true)
    expectPure([() => layer.init(k), () => layer.apply(params, x)])
  })

  it('names the cause of bad input', () => {
    const apply = (layer: nn.Layer<nn.DenseParams>, shape: number[]) => () =>
      layer.apply(layer.init(key()), tf.ones(shape))
    expect(apply(nn.dense(sizes), [2, 5])).toThrow('dense: expected shape [..., 4], got [2, 5]')
    expect(apply(nn.conv({ ...sizes, kernel: 3 }), [2, 5, 4])).toThrow('does not fit in an image of shape [2, 5, 4]')
    expect(() => nn.mlp({ ...sizes, hidden: [3, 0] })).toThrow('mlp: hidden[1] must be a positive integer, but is 0')
    expect(() => nn.activation('constructor' as 'relu')).toThrow('Unknown activation "constructor"')
    expect(() => nn.attention({ features: 4, heads: 3 })).toThrow('3 heads do not divide 4 features')
    expect(() => nn.residualBlock({ features: 4, kernel: 2 })).toThrow('kernel must be odd')
    expect(() => nn.dropout(key(), tf.ones([1]), 1.5)).toThrow('rate must be from 0 to 1')
    const norm = nn.batchNorm({ features: 4 })
    expect(() => norm.train(norm.init(key()), tf.ones([1, 4]), norm.initialState())).toThrow('at least 2 values')
  })
})
