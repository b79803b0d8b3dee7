import * as tf from '@tensorflow/tfjs'
import { raw } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test, vi } from 'vitest'
import { heap } from '../../src/compile/cpu/wasm/target'
import { expectClose, expectNoLeak } from '../support/tensors'

const x = tf.tensor1d([1, 2, 3])

describe('arguments and results', () => {
  test('keep their structure, with static values and raw records', () => {
    const result = TT.jit((tree, n: number) => [{ y: tree.a[1].mul(n), empty: {}, note: tree.b.label }, tree.b])(
      { a: [null, x], b: raw({ label: 'kept', x }) },
      2,
    )
    expect(result[0]).toMatchObject({ empty: {}, note: 'kept' })
    expectClose(result[0].y, [2, 4, 6])
    expect(String(result[1])).toBe('[object Raw]')
    expect(Object.isFrozen(result[0])).toBe(true)
  })

  test('results are fresh, and nothing else is left behind', () => {
    const identity = TT.jit((a) => [a, a, x])
    expectNoLeak(() => identity(x))
    expectNoLeak(() => TT.jit((a) => identity(a))(x))
    expect(x.isDisposed).toBe(false)
  })

  test('objects that could change unnoticed are refused', () => {
    expect(() => TT.jit((a) => a)({ data: new Float32Array(2) })).toThrow(/data.*Float32Array/)
    expect(() => TT.jit(async (a) => a)(x)).toThrow(/Promise/)
    const cyclic: unknown[] = []
    cyclic.push(cyclic)
    expect(() => TT.jit((a) => a)(cyclic)).toThrow(/cycle/)
  })
})

describe('the cache', () => {
  test('is keyed by structure, shape, dtype and static value, not by key order', () => {
    const body = vi.fn(({ a, b }, _flag?) => a.add(b))
    const fn = TT.jit(body)
    fn({ a: x, b: x.mul(2) })
    expectClose(fn({ b: x, a: x.mul(3) }), [4, 8, 12])
    expect(body).toHaveBeenCalledTimes(1)
    fn({ a: x.slice(1), b: x.slice(1) })
    fn({ a: x.toInt(), b: x })
    fn({ a: x, b: x }, true)
    fn({ a: x, b: x })
    expect(body).toHaveBeenCalledTimes(4)
  })

  test('is bounded, and warns once with the argument that changed', () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
    const body = vi.fn((a, { rate }) => a.mul(rate))
    const fn = TT.jit(body, { name: 'step' })
    for (let rate = 0; rate < 40; rate++) fn(x, { rate })
    fn(x, { rate: 39 })
    expect(body).toHaveBeenCalledTimes(40)
    fn(x, { rate: 0 })
    expect(body).toHaveBeenCalledTimes(41)
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/jit\(step\).*argument 1 at rate changed from 7 to 8/)]])
    warn.mockRestore()
  })
})

describe('nothing goes stale', () => {
  test('a captured variable is read at each call, also in a loop', () => {
    const weight = tf.variable(tf.scalar(2))
    const fn = TT.jit((a) => TT.scan((sum) => [sum.mul(weight), null], a, 2)[0])
    expectClose(fn(x), [4, 8, 12])
    weight.assign(tf.scalar(3))
    expectClose(fn(x), [9, 18, 27])
    weight.dispose()
    expect(() => fn(x)).toThrow(/disposed/)
  })

  test('a tf.layers model follows its training', async () => {
    const model = tf.sequential({
      layers: [
        tf.layers.conv2d({ inputShape: [5, 5, 1], filters: 2, kernelSize: 2, activation: 'relu' }),
        tf.layers.batchNormalization(),
        tf.layers.reshape({ targetShape: [4, 8] }),
        tf.layers.lstm({ units: 3, recurrentInitializer: 'glorotUniform' }),
        tf.layers.dropout({ rate: 0.5 }),
        tf.layers.dense({ units: 2, activation: 'softmax' }),
      ],
    })
    const images = TT.random.normal(TT.random.key(0), [4, 5, 5, 1])
    const predict = TT.jit((batch) => model.apply(batch) as tf.Tensor)
    const before = predict(images)
    expectClose(before, model.predict(images))
    model.compile({ optimizer: tf.train.sgd(1), loss: 'meanSquaredError' })
    await model.trainOnBatch(images, tf.oneHot([0, 0, 0, 0], 2).toFloat())
    expectClose(predict(images), model.predict(images))
    expect(predict(images).sub(before).abs().max().arraySync()).toBeGreaterThan(1e-3)
  })

  test('a captured tensor outlives its disposal', () => {
    const offset = tf.tensor1d([10, 20, 30])
    const fn = TT.jit((a) => a.add(offset))
    fn(x)
    offset.dispose()
    expectClose(fn(x), [11, 22, 33])
  })
})

describe('errors name their cause, and leave the engine as it was', () => {
  const variable = tf.variable(x)
  let escaped: tf.Tensor
  test.each([
    ['a read', (a) => a.dataSync(), /traced float32 tensor of shape \[3\] was read/],
    ['an asynchronous read', (a) => tf.engine().read(a.dataId), /was read/],
    ['an unsupported kernel', (a) => tf.unique(a), /kernel Unique/],
    ['randomNormal', (a) => a.add(tf.randomNormal([3])), /tf\.randomNormal .*TT\.random/],
    ['randomUniform', (a) => tf.dropout(a, 0.5), /tf\.randomUniform/],
    ['truncatedNormal', () => tf.truncatedNormal([3]), /tf\.truncatedNormal/],
    ['multinomial', (a) => tf.multinomial(a, 1), /Multinomial/],
    ['an assignment', (a) => variable.assign(a), /Variable was assigned/],
    ['a new variable', (a) => tf.variable(a), /Variable was created/],
    ['a read of a variable', () => variable.arraySync(), /Variable was read/],
    ['a string tensor', () => tf.scalar('text'), /string/],
    ['shapes that clash', (a) => a.add(tf.ones([2])), /\[3\] and \[2\]/],
    [
      'a throw within a gradient in a loop',
      (a) => TT.scan((c) => [TT.grad(() => JSON.parse('{'))(c), null], a, 2),
      /JSON/,
    ],
    [
      'a value that leaves its loop',
      (a) => (TT.scan((c) => [(escaped = tf.keep(c.exp())), null], a, 2), escaped),
      /outside/,
    ],
    [
      'a plan that is too large',
      (a) =>
        a
          .tile([20_000])
          .expandDims(1)
          .mul(a.tile([20_000]))
          .cumsum(1),
      /needs 26\.8 GiB/,
    ],
  ])('%s', (_, fn, message) => {
    expectNoLeak(() => {
      expect(() => TT.jit(fn)(x)).toThrow(message)
      return escaped
    })
    expect(tf.getBackend()).toBe('cpu')
    expectClose(tf.grad((a) => a.square().sum())(x), [2, 4, 6])
    expectClose(variable, [1, 2, 3])
  })

  test('an index out of range', () => {
    const pick = TT.jit((table, at) => table.gather(at))
    for (const index of [3, -1])
      expect(() => pick(x, tf.tensor1d([index], 'int32'))).toThrow(`index ${index}, which is not in [0, 2]`)
    expectClose(pick(x, tf.tensor1d([2], 'int32')), [3])
  })
})

test('results that are never disposed stay right, and stop taking WebAssembly memory', () => {
  const next = TT.jit((a: tf.Tensor) => a.add(1))
  const history = [tf.zeros([2 ** 18])]
  const before = heap().size
  for (let i = 0; i < 100; i++) history.push(next(history[i]))
  expect(heap().size - before).toBeLessThan(70 * 2 ** 20)
  expect([1, 64, 100].map((i) => history[i].dataSync().at(-1))).toEqual([1, 64, 100])
  tf.dispose(history)
})

describe('donation', () => {
  const write = (buffer, at, value) => tf.tensorScatterUpdate(buffer, at.reshape([1, 1]), value.reshape([1]))
  const add = TT.jit(({ data, size }, value) => ({ data: write(data, size, value), size: TT.add(size, 1) }), {
    donate: [0],
  })
  const filled = (count: number) => {
    let buffer = { data: tf.zeros([5000]), size: tf.scalar(0, 'int32') }
    for (let i = 1; i <= count; i++) buffer = tf.tidy(() => add(buffer, tf.scalar(i)))
    return buffer
  }

  test('keeps a buffer in place from call to call, and from program to program', () => {
    const buffer = filled(3)
    const [written, read, copied] = ['write', 'read', 'copy'].map((method) => vi.spyOn(heap(), method as 'write'))
    const next = add(buffer, tf.scalar(4))
    expectClose(TT.jit((data) => data.slice(0, 5).mul(2))(next.data), [2, 4, 6, 8, 0])
    const moved = [...written.mock.calls.map(([, values]) => values.length), ...read.mock.calls.map(([, size]) => size)]
    expect([Math.max(...(moved as number[])), copied.mock.calls.length]).toEqual([5, 0])
    vi.restoreAllMocks()
  })

  test('makes later use of the argument an error', () => {
    const buffer = filled(1)
    add(buffer, tf.scalar(2))
    for (const use of [
      () => buffer.data.sum(),
      () => tf.add(buffer.size, 1),
      () => buffer.data.dataSync(),
      () => add(buffer, x.sum()),
    ]) {
      expect(use).toThrow(/donated/)
    }
  })

  test('does not disturb what was read, sliced or cloned before', () => {
    const buffer = filled(1)
    const earlier = [buffer.data.dataSync().subarray(0, 2), buffer.data.slice(0, 2), buffer.data.clone()]
    const later = add(add(buffer, tf.scalar(7)), tf.scalar(8))
    expectClose(later.data.slice(0, 4), [1, 7, 8, 0])
    for (const seen of earlier) expectClose(seen.slice(0, 2), [1, 0])
  })

  test('is safe when one tensor is passed twice', () => {
    const { data } = filled(1)
    const both = TT.jit((a, b) => [write(a, tf.scalar(0, 'int32'), tf.scalar(9)), b.reverse()], { donate: [0] })
    const [updated, reversed] = both(data, data)
    expectClose([updated.dataSync()[0], reversed.dataSync()[4999]], [9, 1])
  })

  test('returns its memory', () => {
    expectNoLeak(() => filled(3))
    const before = heap().size
    for (let i = 0; i < 200; i++) tf.dispose(filled(2))
    expect(heap().size - before).toBeLessThanOrEqual(2 ** 16)
  })
})

test('a gradient taken around a jitted function sees through it', () => {
  expectClose(TT.grad((a: tf.Tensor) => TT.jit((b) => b.mul(a).sum())(a))(x), [2, 4, 6])
})

test('profile times every kernel, and counts its runs', () => {
  const fn = TT.jit((a) => TT.scan((h) => [h.matMul(a).tanh(), null], a, 7)[0], { donate: [0] })
  const a = tf.eye(32)
  const report = fn.profile(a)
  expect(report.kernels.map(({ calls }) => calls)).toEqual([1, 7, 7])
  expect(report.kernels.every(({ milliseconds }) => milliseconds > 0)).toBe(true)
  expect(String(report)).toMatch(/3 kernels on simd, arena [\d.]+ KiB\n.*loop 7 times\n.*µs +7x +matmul/)
  expect(a.isDisposed).toBe(false)
})
