import * as tf from '@tensorflow/tfjs'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { cartPole } from 'tensorgrove/envs'
import { resume, runFolder } from 'tensorgrove/node'
import { ppo, replayBuffer, train } from 'tensorgrove/rl'
import { cond, grad, jit, scan, transpose, useDevice, whileLoop } from 'tensorgrove/ttensor'
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest'
import { DEFAULT_LIMITS, planOfIteration } from '../bench/gpu-plans'
import { webgpu as dispatchBenchmark } from '../bench/webgpu'
import { LONGEST_SUBMIT, timeOnGpu } from '../src/compile/device/webgpu/cost'
import { leavesOf } from '../src/compile/device/webgpu/stages'
import { scalarFunctions } from '../src/compile/graph/scalar'
import { refuseDivergence } from '../src/rl/run/divergence'
import { setRows } from '../src/ttensor/rows'
import {
  drain,
  expectAgreement,
  expectCase,
  expectExactBytes,
  expectExactIntegers,
  expectExactPrograms,
  expectSameBits,
  expectSmoothPrograms,
  on,
} from '../test/compile/device/differential'
import { cases } from '../test/compile/support/cases'
import { between, floats, given, ints, numbers } from '../test/compile/support/data'
import { expectClose } from '../test/support/tensors'
import { testAlgorithmsOn, testAutoWith } from './support/algorithms-on-device'
import { offerSoftwareAdapter, trafficOf } from './support/gpu'

vi.mock('../src/compile/device/webgpu/cost', async (original) => {
  const cost = await original<{ timeOnGpu: () => number }>()
  return { ...cost, timeOnGpu: vi.fn(cost.timeOnGpu) }
})

offerSoftwareAdapter()
let isSoftware: boolean
beforeAll(async () => void (isSoftware = (await useDevice('webgpu')).description.includes('software')))

const onGpu = <Result>(body: () => Result) => on('webgpu', body)
const valuesOf = async (x: tf.Tensor) => [...(await x.data())]
const int = (value: number) => tf.scalar(value, 'int32')

describe('compiled on WebGPU equals eager on the CPU', () => {
  test.each(cases)('$name', (known) => expectCase('webgpu', known))
  test('random programs, exactly', () => expectExactPrograms('webgpu', 200))
  test('random programs, with gradients', () => expectSmoothPrograms('webgpu', 50))
  test('keys give the same bits', () => expectSameBits('webgpu'))
  test('int32 arithmetic is exact', () => expectExactIntegers('webgpu'))
  test('replay gives back packed bytes', () => expectExactBytes('webgpu'))

  const wholes =
    (...shape: number[]) =>
    (seed: number) =>
      tf.tensor(ints(-4, 5, ...shape)(seed).dataSync(), shape, 'float32')
  const lanes = Array.from({ length: 40 }, () => wholes(7))
  // Sizes at which a kernel changes its method. Whole numbers keep every sum exact.
  test.each([
    ['a tiled product with ragged edges', [wholes(2, 183, 9), wholes(2, 9, 181)], (a, b) => a.matMul(b)],
    [
      'large tiles, each way round',
      [wholes(4, 256, 20), wholes(4, 20, 256)],
      (a, b) => [a.matMul(b), b.matMul(a, true, true), a.matMul(a, false, true)],
    ],
    ['tiles of a product split along its length', [wholes(20, 1100), wholes(1100, 36)], (a, b) => a.matMul(b)],
    [
      'tiles of factors that start between vectors',
      [wholes(1300)],
      (x) =>
        x
          .slice(1, 640)
          .reshape([32, 20])
          .matMul(x.slice(660).reshape([20, 32])),
    ],
    ['tiles of a convolution', [wholes(2, 9, 9, 4), wholes(3, 3, 4, 16)], (x, w) => tf.conv2d(x, w, 2, 'same')],
    [
      'tiles in a branch',
      [wholes(96, 96), given(1, 'bool')],
      (x, flag) =>
        [flag, flag.logicalNot()].map((taken) =>
          cond(
            taken,
            () => x.matMul(x),
            () => x,
          ),
        ),
    ],
    [
      'extremes that threads share, with ties and NaN',
      [wholes(20, 300)],
      (x) =>
        [x, tf.where(x.equal(0), NaN, x)].flatMap((y) => [
          y.argMax(1),
          y.argMin(1),
          y.reshape([300, 20]).argMax(0),
          y.max(1),
        ]),
    ],
    [
      'a loop with a workgroup for each group of rows',
      [wholes(12, 16), wholes(16, 16), wholes(9, 12, 16)],
      (start, w, rows) => scan((x, row) => [x.matMul(w).add(row).clipByValue(-4, 4), x.sum(1)], start, rows),
    ],
    ['a product split along its length', [wholes(3, 20_000), wholes(20_000, 2)], (a, b) => a.matMul(b)],
    [
      'reductions in three stages',
      [wholes(3, 50_001)],
      (x) => [x.sum(), x.sum(1), x.transpose().neg().max(0), x.argMin(1)],
    ],
    ['running sums in three stages', [wholes(2, 17_001, 2)], (x) => [x.cumsum(1), x.cumsum(1, true, true)]],
    ['a sort in four passes', [ints(-999, 999, 1, 40_000)], (x) => [tf.topk(x, 40_000).indices, tf.topk(x, 3).indices]],
    [
      'many writes to few rows',
      [wholes(9, 2), ints(0, 9, 3000), wholes(3000, 2)],
      (x, at, rows) => [setRows(x, at, rows), tf.unsortedSegmentSum(rows, at, 7)],
    ],
    ['more operands than a shader can bind', lanes, (...xs) => [tf.addN(xs), tf.concat(xs), ...xs.map((x) => x.neg())]],
    ['more workgroups than fit in one dimension', [wholes(2100, 1), wholes(2100)], (a, b) => a.sub(b)],
    [
      'more rounds than one submission holds',
      [wholes(30, 10, 2), wholes(300, 1), wholes(300)],
      (xs, a, b) => {
        // Too much work for one workgroup, so the host runs both loops.
        const step = (total, row) => [total.add(row).add(a.mul(row.sum()).maximum(b).max()), total]
        return scan((sum, rows) => scan(step, sum, rows, { reverse: true }), tf.zeros([2]), xs)
      },
    ],
  ])('%s', (_, inputs, fn) => expectAgreement('webgpu', { inputs, fn }, { tolerance: 0 }))

  test('a program larger than a binding runs in pages and pieces', async () => {
    const { device } = tf.findBackend('webgpu')
    const limits = { ...DEFAULT_LIMITS, maxStorageBufferBindingSize: 2 ** 14, maxComputeWorkgroupsPerDimension: 65_535 }
    const spy = vi.spyOn(device, 'limits', 'get').mockReturnValue(limits)
    onTestFinished(() => spy.mockRestore())
    const fn = (...xs) => grad(([x, a, b]) => x.matMul(a).tanh().matMul(b).sin().mean())(xs)
    await expectAgreement('webgpu', { fn, inputs: [floats(768, 2), floats(2, 16), floats(16, 16)] })
  })

  test('long work is sent in slices, a submission for each', () =>
    onGpu(async () => {
      const write = jit((x: tf.Tensor) => x.matMul(x))
      const x = tf.ones([128, 128])
      vi.mocked(timeOnGpu).mockReturnValue(2.5 * LONGEST_SUBMIT)
      write.compile(x)
      vi.mocked(timeOnGpu).mockReset()
      let y!: tf.Tensor
      const { dispatches, submits } = await trafficOf(() => (y = write(x)))
      expect([dispatches, submits >= 5]).toEqual([3, true])
      expect(new Set(await y.data())).toEqual(new Set([128]))
    }))

  test('donated tables that are read after their update, and that change places', () => {
    const fn = (a, b, rows) => {
      const written = setRows(a, tf.tensor1d([5, 0], 'int32'), rows)
      const [swapped] = scan(([x, y], row) => [[y, x.add(row)], null], [written, b], rows)
      return [...swapped, written.sum(0), a.slice(0, 6)]
    }
    const inputs = [wholes(9000, 2), wholes(9000, 2), wholes(2, 2)]
    return expectAgreement('webgpu', { fn, inputs }, { tolerance: 0, donates: true })
  })

  test('branches inside a loop that ends early', () => {
    const body = ([x, i]) => [
      cond(
        i.mod(int(2)).equal(int(0)),
        () => x.cumsum(),
        () => scan((y) => [y.mul(0.5), null], x, 3)[0],
      ),
      i.add(int(1)),
    ]
    const fn = (x, steps) => whileLoop(([, i]) => i.less(steps), body, [x, int(0)], { maxIterations: 9 })
    return expectAgreement('webgpu', { fn, inputs: [floats(5), given(5, 'int32')] })
  })

  test('the gradient of a strided, padded convolution', () => {
    const fn = (...xs) => grad(([x, w]) => tf.conv2d(x, w, [3, 2], 'same').sin().sum())(xs)
    return expectAgreement(
      'webgpu',
      { fn, inputs: [floats(3, 17, 12, 2), between(-0.3, 0.3, 5, 4, 2, 3)] },
      { tolerance: 1e-4 },
    )
  })
})

describe('float functions, over the whole range', () => {
  const SPECIAL = [NaN, Infinity, -Infinity, 0, -0, 1, -1, 2, -2, 3, 0.5, -0.5, Math.PI, 88.5, -86]
  const next = numbers(1)
  /** Any normal float, then ordinary ones, then ones near 1. */
  const sample = () =>
    Float32Array.from({ length: 30_000 }, (_, i) => {
      const magnitude = [2 ** (253 * next() - 126), 12 * next(), 1 + (next() - 0.5) * 2 ** (-22 * next())][i % 3]
      return next() < 0.5 ? magnitude : -magnitude
    })
  const [x, y] = [sample(), sample()]
  x.set(SPECIAL.flatMap((value) => SPECIAL.map(() => value)))
  y.set(SPECIAL.flatMap(() => SPECIAL))

  const ofExp = ['exp', 'expm1', 'sigmoid', 'sinh', 'cosh']
  const others = 'log log1p tanh sin cos tan asin acos atan asinh acosh atanh atan2 sqrt mod'.split(' ')
  test.each([...ofExp, 'pow', ...others])('%s is within its stated error', (name) =>
    onGpu(async () => {
      const compiled = jit((a, b) => (['atan2', 'mod', 'pow'].includes(name) ? tf[name](a, b) : tf[name](a)))
      const [{ values }] = await drain(tf.tidy(() => [compiled(tf.tensor1d(x), tf.tensor1d(y))]))
      const isWrong = (got: number, i: number) => {
        const want = Math.fround(scalarFunctions[name](x[i], y[i]))
        if (!Number.isFinite(want)) return !Object.is(got, want)
        // A remainder of so small a divisor is subnormal, and may be flushed to zero.
        if (name === 'mod' && Math.abs(y[i]) < 2 ** -100) return false
        const growth =
          ofExp.includes(name) || name === 'pow' ? Math.min(Math.abs(Math.log(Math.abs(want))), 104) / 3 : 0
        return !(Math.abs(got - want) <= 1e-6 * (1 + growth) * Math.abs(want) + 2 ** -125)
      }
      const wrong = [...values.keys()].filter((i) => isWrong(values[i], i))
      expect(
        wrong
          .slice(0, 5)
          .map((i) => `${name}(${x[i]}, ${y[i]}) = ${values[i]}, not ${scalarFunctions[name](x[i], y[i])}`),
      ).toEqual([])
    }),
  )
})

describe('tensors', () => {
  test('pass between eager kernels and programs, and come from other backends', async () => {
    const fromCpu = await on('cpu', () => tf.tensor1d([1, 2, 3]))
    await onGpu(async () => {
      const double = jit((x: tf.Tensor) => [x.mul(2), x.greater(7)])
      const [y, flags] = double(
        double(fromCpu)[0]
          .add(3)
          .square()
          .sqrt()
          .round()
          .add(tf.zeros([3])),
      )
      expect(await valuesOf(tf.where(flags, y, y.neg()))).toEqual([-10, -14, 18])
      expect([...fromCpu.dataSync()]).toEqual([1, 2, 3])
      expect(() => y.dataSync()).toThrow('Await its data()')
    })
  })

  test('a captured variable is read at each call', () =>
    onGpu(async () => {
      const weight = tf.variable(tf.scalar(2))
      const scaled = jit((x: tf.Tensor) => x.mul(weight))
      const first = scaled(tf.scalar(5))
      weight.assign(first)
      expect([await valuesOf(scaled(tf.scalar(5))), await valuesOf(first)]).toEqual([[50], [10]])
    }))

  test('a donated table is updated in place, unless another tensor shares it', () =>
    onGpu(async () => {
      const write = jit((table, at) => setRows(table, at.reshape([1]), tf.ones([1, 4])), { donate: [0] })
      const bufferOf = (x: tf.Tensor) => tf.backend().tensorMap.get(x.dataId).resource
      const first = write(tf.zeros([100_000, 4]), int(7))
      const buffer = bufferOf(first)
      const second = write(first, int(8))
      expect(bufferOf(second)).toBe(buffer)
      expect(() => first.sum()).toThrow('donated')

      const shared = second.clone()
      const third = write(second, int(9))
      expect([await valuesOf(shared.sum()), await valuesOf(third.sum())]).toEqual([[8], [12]])
    }))

  test('repeated calls take no more memory', () =>
    onGpu(async () => {
      const step = jit((x: tf.Tensor) => x.matMul(x).tanh(), { donate: [0] })
      let x = step(step(tf.ones([50, 50])))
      const before = tf.memory()
      for (let i = 0; i < 20; i++) x = step(x)
      expect(tf.memory()).toEqual(before)
    }))

  test('an index out of range is clamped by a gather, and skipped by a scatter', () =>
    onGpu(async () => {
      const both = jit((x, at) => [x.gather(at), setRows(x, at, tf.zeros([3]))])
      const results = both(tf.tensor1d([1, 2, 3]), tf.tensor1d([-5, 1, 3], 'int32'))
      expect(await Promise.all(results.map(valuesOf))).toEqual([
        [1, 2, 3],
        [1, 0, 3],
      ])
    }))
})

describe('outside jit', () => {
  /** On the GPU, as the result of a program is. */
  const uploaded = (x: tf.Tensor) => jit((y: tf.Tensor) => y.reverse().reverse().clone())(x)

  test('int32 keeps all its bits', async () => {
    const results = (x: tf.Tensor, at: tf.Tensor) => [
      transpose(x, [1, 0]),
      x.greater(int(2 ** 30)).transpose(),
      x.slice(1, 1),
      x.slice(2, 1),
      tf.stack([x, x], 1),
      x.gather(at),
      x.add(int(1)),
      tf.where(x.equal(int(2 ** 30 + 1)), x.neg(), x),
      x.max(0),
      setRows(x, at, x.slice(0, 2)),
      tf.fill([2], 2 ** 24 + 1, 'int32'),
    ]
    const run = () => drain(results(uploaded(ints(2 ** 30 - 9, 2 ** 30 + 9, 3, 5)(0)), tf.tensor1d([2, 0], 'int32')))
    await tf.setBackend('cpu')
    const want = await run()
    expect(await onGpu(run)).toEqual(want)
  })

  test('integers that never left the host can be read at once', () =>
    onGpu(() =>
      expect(
        tf
          .tensor2d([[1, 2]], undefined, 'int32')
          .transpose()
          .add(int(1))
          .arraySync(),
      ).toEqual([[2], [3]]),
    ))

  test('a replay buffer gives back what it was given', () =>
    onGpu(async () => {
      const values = Array.from({ length: 8 * 7 }, (_, at) => (37 * at + 200) % 256)
      const buffer = replayBuffer(tf.zeros([7]), { capacity: 8, bytes: true })
      const state = buffer.add(buffer.init(), uploaded(tf.tensor(values, [8, 1, 7])))
      expect(await valuesOf(buffer.get(state, tf.range(0, 8, 1, 'int32')).items)).toEqual(values)
    }))
})

testAlgorithmsOn('webgpu', () => tf.findBackend('webgpu').numDataIds())
// Slow on a software adapter.
if (process.env.ALGORITHMS === 'all') testAutoWith('webgpu', 192)

test.each([NaN, Infinity])('a parameter that holds %f is found', (value) =>
  onGpu(async () => {
    const progress = { steps: 1, totalReturn: 0, metrics: {} }
    const state = { agent: { params: { weights: tf.tensor([1, value, 3]) } } }
    await expect(refuseDivergence(progress, state)).rejects.toThrow(`params.weights holds ${value}`)
  }),
)

test('PPO with 4,096 environments and a width of 512 fits the default limits, in short submissions', async () => {
  const { pages, commands } = await planOfIteration(ppo, cartPole, {
    envs: 4096,
    rolloutLength: 128,
    minibatches: 4,
    hidden: [512, 512],
  })
  expect(pages.reduce((sum, bytes) => sum + bytes)).toBeGreaterThan(2 ** 30)
  expect(Math.max(...pages)).toBeLessThanOrEqual(DEFAULT_LIMITS.maxStorageBufferBindingSize)
  for (const { bindings, nanoseconds } of leavesOf(commands)) {
    expect(bindings.length).toBeLessThanOrEqual(DEFAULT_LIMITS.maxStorageBuffersPerShaderStage)
    expect(nanoseconds).toBeLessThanOrEqual(LONGEST_SUBMIT)
  }
})

describe('PPO', () => {
  const settings = { envs: 8, rolloutLength: 32, epochs: 4, minibatches: 2, hidden: [16, 16] }
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-webgpu-'))
  afterAll(() => rmSync(folder, { recursive: true, force: true }))

  test('an iteration gives the metrics that it gives on SIMD, and reads back nothing else', async () => {
    const run = async () => {
      const history: number[][] = []
      await train(
        ppo,
        cartPole,
        { ...settings, steps: 512 },
        { onProgress: ({ metrics }) => history.push(Object.values(metrics)) },
      )
      return history
    }
    await tf.setBackend('cpu')
    const want = await run()
    const { reads } = await onGpu(() => trafficOf(async () => expectClose(await run(), want, 1e-4)))
    // Each iteration also reports its episodes, their total return, and observations that are not finite. At most
    // once an iteration, and always at the end, one more number says whether the parameters are finite.
    const report = 4 * (want[0].length + 3)
    expect(reads.filter((bytes) => bytes !== 4)).toEqual([report, report])
    expect([3, 4]).toContain(reads.length)
  })

  test('a lost device is named, and the run resumes from its last checkpoint on a new one', async () => {
    await useDevice('webgpu')
    const [out, small] = [join(folder, 'lost'), { envs: 2, rolloutLength: 4, epochs: 1, minibatches: 1, hidden: [4] }]
    await train(ppo, cartPole, { ...small, steps: 8 }, { stages: [runFolder(out)] })
    const saved = readFileSync(join(out, 'latest.safetensors'))
    // In an iteration, and just before the checkpoint that ends a run.
    for (const at of [16, 24]) {
      const onProgress = ({ steps }) => steps === at && tf.backend().device.destroy()
      await expect(Promise.resolve(resume(out, cartPole, { steps: 24, onProgress }))).rejects.toMatchObject({
        name: 'DeviceError',
        message: expect.stringContaining('The WebGPU device was lost'),
      })
      expect(readFileSync(join(out, 'latest.safetensors')).equals(saved)).toBe(true)
      await useDevice('webgpu')
    }
    expect((await resume(out, cartPole, { steps: 24 })).steps).toBe(24)
  })

  test.each(['update', 'ppo', 'muzero'])('the dispatches of %s are within their bound', async (rows) => {
    const [{ value, atMost, detail }] = await dispatchBenchmark({ rows })
    expect(value, detail).toBeLessThanOrEqual(atMost!)
  })

  /** Also measures how long the process lives after its last output. */
  const command = async (...args: string[]) => {
    const child = spawn(process.execPath, ['--import', 'tsx', 'src/cli/main.ts', ...args, '--json'])
    const output = { stdout: '', stderr: '', at: 0 }
    for (const name of ['stdout', 'stderr']) {
      child[name].on('data', (text) => Object.assign(output, { [name]: output[name] + text, at: Date.now() }))
    }
    expect(await once(child, 'close'), output.stderr).toEqual([0, null])
    expect(Date.now() - output.at, 'milliseconds to exit').toBeLessThan(5000)
    return JSON.parse(output.stdout)
  }

  test('the command learns, saves, evaluates and exits', async () => {
    const out = join(folder, 'run')
    const sets = Object.entries({ ...settings, learningRate: 0.01 }).flatMap(([key, value]) => [
      '--set',
      `${key}=${JSON.stringify(value)}`,
    ])
    const trained = await command(
      'train',
      'ppo',
      '--env',
      'CartPole-v1',
      '--steps',
      '6144',
      ...sets,
      '--device',
      'webgpu',
      '--out',
      out,
    )
    expect(trained.device).toBe('webgpu')
    // A random policy scores about 22.
    expect(trained.evalReturn).toBeGreaterThan(100)
    const evaluated = await command('eval', out)
    expect(evaluated.device).toBe(isSoftware ? 'cpu' : 'webgpu')
    expect(evaluated.evalReturn / trained.evalReturn).toBeCloseTo(1, 1)
  })
})

// This spoils the device, so it comes last.
test('after WebGPU has reported a failure, results are refused', () =>
  onGpu(async () => {
    const { device } = tf.backend()
    device.createBuffer({ size: 2 * device.limits.maxBufferSize, usage: GPUBufferUsage.STORAGE })
    await expect(jit(tf.neg)(tf.ones([3])).data()).rejects.toThrow('WebGPU failed')
  }))
