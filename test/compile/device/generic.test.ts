import * as tf from '@tensorflow/tfjs'
import '@tensorflow/tfjs-backend-wasm'
import { cartPole } from 'tensorgrove/envs'
import { ppo, train } from 'tensorgrove/rl'
import { grad, jit, scan } from 'tensorgrove/ttensor'
import { describe, expect, onTestFinished, test, vi } from 'vitest'
import { emittedKernels } from '../../../src/compile/device/generic/kernels'
import registered from '../../fixtures/tfjs-node-gpu-kernels.json'
import { expectClose, expectNoLeak } from '../../support/tensors'
import { cases } from '../support/cases'
import { floats } from '../support/data'
import {
  expectAgreement,
  expectCase,
  expectExactBytes,
  expectExactIntegers,
  expectExactPrograms,
  expectSameBits,
  expectSmoothPrograms,
  on,
} from './differential'

/** Eager `wasm` gets these wrong too: it drops NaN in `Minimum` and `Maximum`, and does not reduce huge angles. */
const WASM_FAULTS = /^((sin|cos|maximum|minimum) of special values|extremes against constants)$/
// So is its MaxPoolGrad, with several channels. Without it, that kernel is lowered.
tf.unregisterKernel('MaxPoolGrad', 'wasm')

describe.each(['cpu', 'wasm'])('with the kernels of %s', (backend) => {
  const sound = cases.filter(({ name }) => backend !== 'wasm' || !WASM_FAULTS.test(name))
  test.each(sound)('$name', (known) => expectCase(backend, known))
  test('keys give the same bits', () => expectSameBits(backend))
  test('int32 arithmetic is exact', () => expectExactIntegers(backend))
  test('replay gives back packed bytes', () => expectExactBytes(backend))
})

test('random programs agree exactly', () => expectExactPrograms('cpu', 100))
test('random programs agree in values and gradients', () => expectSmoothPrograms('cpu', 30))

test('padded pooling and convolutions agree', () => {
  const fn = (x, w) => [
    tf.maxPool(x, 3, 2, 1),
    tf.depthwiseConv2d(x, w, 2, 1),
    tf.conv2d(x, w, 2, [
      [0, 0],
      [2, 0],
      [1, 2],
      [0, 0],
    ]),
  ]
  const gradient = grad((xs: tf.Tensor[]) => tf.addN(fn(...xs).map((y) => y.sin().sum())))
  const program = { inputs: [floats(2, 6, 6, 2), floats(3, 3, 2, 2)], fn: (...xs) => [...fn(...xs), ...gradient(xs)] }
  return expectAgreement('cpu', program, { tolerance: 1e-4 })
})

/** Calls `watch` with each kernel that reaches the `cpu` backend, until the test ends. */
const watchKernels = (watch) => {
  const engine = tf.engine()
  const original = engine.runKernel.bind(engine)
  engine.runKernel = (name, inputs, attrs) => (
    tf.getBackend() === 'cpu' && watch(name, inputs, attrs),
    original(name, inputs, attrs)
  )
  onTestFinished(() => void Reflect.deleteProperty(engine, 'runKernel'))
}

describe('for tfjs-node-gpu', () => {
  test('every kernel that can be emitted is registered', () => {
    expect(emittedKernels.filter((name) => !registered.kernels.includes(name))).toEqual([])
  })

  test('the cases emit exactly those, and as libtensorflow takes them', () =>
    on('cpu', () => {
      const seen = new Set<string>()
      let isRunning = false
      watchKernels((name, inputs: Record<string, tf.Tensor>, attrs) => {
        // The `cpu` backend builds some kernels from others.
        if (!isRunning || tf.engine().state.kernelDepth > 0) return
        seen.add(name)
        const data = Object.entries(inputs).filter(([role]) => role !== 'indices' && role !== 'condition')
        expect(new Set(data.map(([, x]) => x.dtype)).size, `dtypes of ${name}`).toBeLessThan(2)
        expect([undefined, 'valid', 'same'], `padding of ${name}`).toContain(attrs.pad)
        expect(attrs.dataFormat).not.toBe('NCHW')
        if (name === 'Select') expect(new Set(Object.values(inputs).map((x) => `${x.shape}`)).size).toBe(1)
      })
      for (const { fn, inputs, kind } of cases) {
        const gradient = grad((xs: tf.Tensor[]) => [fn(...xs)].flat()[0].sum())
        const compiled = jit((...xs) => [fn(...xs), kind !== 'values' && xs[0].rank === 4 ? gradient(xs) : null])
        tf.tidy(() => {
          const args = inputs.map((input) => input(0))
          compiled.compile(...args)
          isRunning = true
          compiled(...args)
          isRunning = false
        })
        compiled.dispose()
      }
      expect([...seen].sort()).toEqual([...new Set(emittedKernels)].sort())
    }))
})

describe('memory', () => {
  test('constants are made once, and nothing is read back', () =>
    on('cpu', () => {
      const step = jit((x: tf.Tensor) => x.matMul(tf.tensor2d([1, 2, 3, 4], [2, 2])).add(3))
      const x = tf.ones([2, 2])
      step.compile(x)
      const spies = [vi.spyOn(tf.engine(), 'makeTensor'), vi.spyOn(tf.engine(), 'readSync')]
      const y = step(x)
      for (const spy of spies) expect(spy).not.toHaveBeenCalled()
      vi.restoreAllMocks()
      expectClose(y, [7, 9, 7, 9])
    }))

  test('intermediates are freed as they die, in loops too', () =>
    on('cpu', () => {
      const chain = (x) => Array.from({ length: 20 }).reduce((y: tf.Tensor) => y.sin(), x)
      const compiled = jit((x) => scan((y) => [chain(y), null], chain(x), 20)[0])
      const x = tf.ones([1000])
      compiled.compile(x)
      const before = tf.memory().numBytes
      let peak = 0
      watchKernels(() => (peak = Math.max(peak, tf.memory().numBytes - before)))
      compiled(x)
      expect(peak / (4 * x.size)).toBeLessThanOrEqual(4)
    }))

  test('an index out of range is an error that leaks nothing', () =>
    on('cpu', () => {
      const [table, at] = [tf.ones([2, 3]), tf.tensor2d([[1], [3]], undefined, 'int32')]
      for (const fn of [(x, i) => tf.gather(x.exp(), i, 1, 1), (x, i) => tf.tensorScatterUpdate(x.exp(), i, x)]) {
        const compiled = jit(fn)
        compiled.compile(table, at)
        expectNoLeak(() => void expect(() => compiled(table, at)).toThrow('the index 3'))
      }
    }))

  test('a captured variable is read at each call', () =>
    on('wasm', () => {
      const weight = tf.variable(tf.scalar(2))
      const scaled = jit((x: tf.Tensor) => x.mul(weight))
      expectClose(scaled(tf.scalar(5)), 10)
      weight.assign(tf.scalar(3))
      expectClose(scaled(tf.scalar(5)), 15)
    }))
})

test('an iteration of PPO ends where it does on SIMD', async () => {
  const settings = { steps: 64, envs: 4, rolloutLength: 16, epochs: 2, minibatches: 2, hidden: [8] }
  const metrics = async () => {
    let last
    await train(ppo, cartPole, settings, { onProgress: (progress) => (last = progress.metrics) })
    return Object.values(last)
  }
  const want = await metrics()
  for (const backend of ['cpu', 'wasm']) expectClose(await on(backend, metrics), want, 1e-4)
})
