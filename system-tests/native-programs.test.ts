// Programs of a real size on the native tier, as it is tuned. The small cases are in `kernels/`.
import { totalmem } from 'node:os'
import { setTimeout } from 'node:timers/promises'
import * as tf from '@tensorflow/tfjs'
import { leaves } from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { afterEach, describe, expect, test } from 'vitest'
import { prepare, workloads } from '../bench/workloads'
import { nativeTarget, useCpuTarget } from '../src/compile'
import { findToolchain } from '../src/node/native/toolchain'
import { expectClose } from '../test/support/tensors'

const toolchain = findToolchain()
const CPU = 0
const on = <Result>(threads: number, run: () => Result): Result => {
  useCpuTarget(threads === CPU ? undefined : nativeTarget(toolchain, threads))
  return run()
}
afterEach(() => useCpuTarget(undefined))

const bytesOf = (tensors) => Buffer.concat(tensors.map((x) => new Uint8Array(x.dataSync().slice().buffer)))
const normal = (seed: number, ...shape: number[]) => TT.random.normal(TT.random.key(seed), shape)

describe.each([
  ['ppo', [64, 128]],
  ['ppo', [200, 333]],
  ['ppo', [512, 512]],
  ['dqn', []],
  ['lstm', []],
  ['transformer', []],
] as const)('the gradient of %s %j', (kind, sizes) => {
  const { state, batch, update } = prepare({ ...workloads[kind](...sizes), learningRate: undefined })
  const results = (threads: number) => on(threads, () => leaves(TT.jit(update)(state, batch)) as tf.Tensor[])

  test('is that of cpu, to rounding', () => {
    const want = results(CPU)
    results(1).forEach((got, i) => expectClose(got, want[i], 2e-5))
  })

  test('has the same bytes on any number of threads', () => {
    const want = bytesOf(results(1))
    for (const threads of [2, 3, 8]) expect(bytesOf(results(threads)).equals(want), `${threads} threads`).toBe(true)
  })
})

test.each([
  [[16, 84, 84, 4], [8, 8, 4, 32], 4, 'valid'],
  [[16, 20, 20, 32], [4, 4, 32, 64], 2, 'valid'],
  [[16, 9, 9, 64], [3, 3, 64, 64], 1, 'same'],
  [[4, 6, 7, 128], [3, 3, 128, 128], 1, 'same'],
] as const)('a convolution of %j by %j has the gradients of cpu', (image, filter, stride, padding) => {
  const loss = ([x, w]) => tf.conv2d(x, w, stride, padding).tanh().sum()
  const inputs = [normal(1, ...image), normal(2, ...filter).div(30)]
  const [want, one, two] = [CPU, 1, 2].map((threads) => on(threads, () => TT.jit(TT.grad(loss))(inputs)))
  one.forEach((got, i) => expectClose(got, want[i], 1e-3))
  expect(bytesOf(two).equals(bytesOf(one))).toBe(true)
})

test('a product applies its bias and activation, and an actor runs beside its critic', () => {
  const { state, batch, update } = prepare(workloads.ppo(64, 128))
  const names = (threads: number) => String(on(threads, () => TT.jit(update).inspect(state, batch)))
  expect(names(1)).toMatch(/matmul.*, then fused\(tanh\)/)
  expect(names(1)).not.toContain('branch')
  expect(names(2)).toMatch(/matmul.*on branch 2 of 2/)
})

test('keys, and all elementwise arithmetic, give the bits of cpu', () => {
  const { random } = TT
  const draws = (key) => {
    const x = random.normal(key, [1000])
    const samples = [random.bits, random.uniform, random.gumbel].map((draw) => draw(key, [1000]))
    const others = [random.integer(key, [99], -5, 77), random.permutation(key, 99), random.keys(random.fold(key, 3), 9)]
    return [x, ...samples, ...others, x.mul(x).add(x).exp(), x.tanh(), x.sigmoid(), x.sin(), x.erf()]
  }
  const [want, got] = [CPU, 2].map((threads) => on(threads, () => bytesOf(TT.jit(draws)(random.key(7)))))
  expect(got.equals(want)).toBe(true)
})

test.each([CPU, 1, 2, 5])('the first bad index is an error with %i threads, and the program runs again', (threads) => {
  const table = normal(1, 50, 2000)
  const at = (changes) => tf.tensor1d(Object.assign(Array(600).fill(1), changes), 'int32')
  const gather = TT.jit((indices) => table.gather(indices).sum())
  const scatter = TT.jit((indices) => tf.scatterND(indices.expandDims(1), tf.ones([600]), [50]))
  on(threads, () => {
    for (const program of [gather, scatter]) {
      expect(() => program(at({ 599: 50 }))).toThrow('the index 50, which is not in [0, 49]')
      expect(() => program(at({ 10: -1, 599: 50 }))).toThrow('the index -1, which is not in [0, 49]')
    }
    expect(scatter(at({})).dataSync()[1]).toBe(600)
    expectClose(gather(at({})), table.gather(1).sum().mul(600), 1e-3)
  })
})

test('a donated tensor passes from tier to tier', () => {
  const step = TT.jit(({ x, flags }) => ({ x: x.add(1), flags: flags.logicalNot() }), { donate: [0] })
  const start = { x: tf.zeros([100]), flags: tf.zeros([101], 'bool') }
  const end = [1, 1, CPU, 2, CPU].reduce((state, threads) => on(threads, () => step(state)), start)
  expect([end.x.arraySync(), end.flags.arraySync()]).toEqual([Array(100).fill(5), Array(101).fill(1)])
})

test('idle threads sleep', async () => {
  on(4, () => TT.jit((x) => x.matMul(x))(normal(1, 512, 512)))
  await setTimeout(300)
  const before = process.cpuUsage()
  await setTimeout(500)
  const { user, system } = process.cpuUsage(before)
  expect((user + system) / 1000).toBeLessThan(100)
})

test('a program that cannot fit is refused', () => {
  const huge = TT.jit((x) =>
    tf
      .broadcastTo(x, [2 ** 20, 2 ** 20])
      .exp()
      .cumsum(1)
      .cumsum(0),
  )
  expect(() => on(1, () => huge(tf.scalar(1)))).toThrow(/needs \d+\.\d TiB, and the memory that this process may use/)
})

test.skipIf(totalmem() < 12 * 2 ** 30)('a buffer may pass 4 GB', () => {
  const [rows, width] = [1300, 2 ** 20]
  const write = TT.jit((buffer, at, row) => tf.tensorScatterUpdate(buffer, at.reshape([1, 1]), row), { donate: [0] })
  on(2, () => {
    const row = normal(1, 1, width)
    const empty = TT.jit((zero) => zero.broadcastTo([rows, width]))(tf.scalar(0))
    const buffer = write(empty, tf.scalar(rows - 1, 'int32'), row)
    const read = TT.jit((table, at) => table.gather(at))(buffer, tf.tensor1d([rows - 1, rows - 1 - 1024], 'int32'))
    expect(bytesOf([read]).equals(bytesOf([row, tf.zeros([width])]))).toBe(true)
    buffer.dispose()
  })
})
