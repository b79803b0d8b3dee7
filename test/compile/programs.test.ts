import { readFileSync } from 'node:fs'
import * as tf from '@tensorflow/tfjs'
import { cond, grad, jit, scan, vmap } from 'tensorgrove/ttensor'
import { describe, expect, test, vi } from 'vitest'
import { lowerings } from '../../src/compile/lower'
import { Allocator } from '../../src/compile/cpu/allocator'
import { cases } from './support/cases'
import { makeInputs, weighedSum } from './support/data'

const kernelsOf = (fn, ...args) => jit(fn).inspect(...args).kernels
const namesOf = (fn, ...args) => kernelsOf(fn, ...args).map(({ name }) => name)
const [matrix, vector] = [tf.ones([16, 16]), tf.ones([16])]

describe('optimisation', () => {
  test('a chain and its reduction are one kernel', () => {
    expect(namesOf((x, b) => x.add(b).tanh().square().sum(1), matrix, vector)).toEqual([
      'fused(add tanh mul sum) -> float32[16]',
    ])
  })

  test('common terms are shared, constants folded and dead nodes dropped', () => {
    const fn = (x) => (
      x.log(),
      x
        .exp()
        .mul(tf.scalar(2).add(3))
        .add(x.exp().mul(tf.ones([16])))
    )
    expect(namesOf(fn, vector)).toEqual(['fused(exp mul add) -> float32[16]'])
  })

  test('a transposed left operand costs no kernel', () => {
    expect(namesOf((a, b) => a.transpose().matMul(b), matrix, matrix)).toEqual([expect.stringMatching(/^matmul/)])
  })

  test('a scan is one loop, without its invariant work or its dead carries', () => {
    const fn = (x, w) => scan(([h, dead]) => [[h.mul(w.exp()), dead.sin()], null], [x, x], 1000)[0][0]
    expect(kernelsOf(fn, vector, vector)).toEqual([
      { name: 'fused(exp) -> float32[16]', depth: 0 },
      { name: 'loop 1000 times', depth: 0 },
      { name: 'fused(mul) -> float32[16]', depth: 1 },
    ])
  })

  test('the gradient of a scan reuses the forward products', () => {
    const loss = (w) => scan((h) => [h.matMul(w).tanh(), null], matrix, 5)[0].sum()
    const names = namesOf(grad(loss), matrix).join()
    expect([names.match(/matmul/g)?.length, names.match(/tanh/g)?.length]).toEqual([3, 1])
  })

  test('vmap makes batched kernels, not a loop', () => {
    const fn = (xs, w) => vmap((x: tf.Tensor) => x.expandDims(0).matMul(w).relu())(xs)
    expect(namesOf(fn, tf.ones([7, 16]), matrix)).toEqual([
      'matmul(float32[1,7,16] float32[1,16,16]) -> float32[1,7,16]',
      expect.stringMatching(/^fused\(max\)/),
    ])
  })

  test('the arena reuses the memory of values that have died', () => {
    const chain = (x) => Array.from({ length: 20 }).reduce((y: tf.Tensor) => y.matMul(x), x)
    expect(jit(chain).inspect(tf.ones([32, 32])).arenaBytes).toBeLessThan(3 * 32 * 32 * 4)
  })

  test('a row written under a scan and a cond needs no second buffer', () => {
    const write = (buffer, at) => tf.tensorScatterUpdate(buffer, at.reshape([1, 1]), buffer.slice(0, 1).add(1))
    const step = (buffer, at) => {
      const next = cond(
        at.greater(1),
        () => write(buffer, at),
        () => buffer,
      )
      return [next, buffer.gather(at).add(buffer.slice(1, 1)).add(next.gather(at))] as const
    }
    const fill = jit((buffer) => scan(step, buffer, 5), { donate: [0] })
    expect(fill.inspect(tf.zeros([100_000, 4])).arenaBytes).toBeLessThan(2048)
  })
})

test('a flag takes one byte', () => {
  const flip = (flags) => scan((state) => [state.reverse().logicalNot(), null], flags, 2)[0].any()
  const { arenaBytes } = jit(flip).inspect(tf.zeros([100_000], 'bool'))
  expect([arenaBytes >= 100_000, arenaBytes < 210_000]).toEqual([true, true])
})

test('the allocator reuses and merges freed regions', () => {
  const allocator = new Allocator()
  const [a, b, c, d] = [64, 100, 1, 64].map((bytes) => allocator.allocate(bytes))
  expect([a, b, c, d].map(({ start }) => start)).toEqual([0, 64, 192, 256])
  for (const region of [a, c, b]) allocator.free(region)
  expect([allocator.allocate(256).start, allocator.peak]).toEqual([0, 320])
})

describe('the list of supported kernels', () => {
  test('is the one in the manual', () => {
    const manual = readFileSync(new URL('../../docs/reference/kernels.md', import.meta.url), 'utf8')
    const listed = manual.trim().split('\n').at(-1)!.replaceAll('`', '').split(', ')
    expect(listed.sort()).toEqual(Object.keys(lowerings).sort())
  })

  test('is covered by the differential cases', () => {
    const spies = Object.keys(lowerings).map((kernel) => [kernel, vi.spyOn(lowerings, kernel)] as const)
    for (const { name, inputs, fn, kind } of cases) {
      const differentiate = name.startsWith('resize') ? (f) => tf.grads((...xs) => f(xs)) : grad
      const slope = kind === 'values' ? () => null : differentiate((xs) => weighedSum(fn(...xs)))
      jit((xs) => void [fn(...xs), slope(xs)]).compile(makeInputs(inputs))
    }
    expect(spies.filter(([, spy]) => spy.mock.calls.length === 0).map(([kernel]) => kernel)).toEqual([])
    vi.restoreAllMocks()
  })
})
