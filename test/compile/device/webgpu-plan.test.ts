// Planning needs no GPU. The shaders themselves run in system-tests/webgpu.test.ts.
import * as tf from '@tensorflow/tfjs'
import { jit, scan, whileLoop } from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'
import { DEFAULT_LIMITS as limits } from '../../../bench/gpu-plans'
import { leavesOf } from '../../../src/compile/device/webgpu/stages'
import { planProgram } from '../../../src/compile/device/webgpu/plan'
import { prune } from '../../../src/compile/passes/prune'
import { trace } from '../../../src/compile/trace/trace'
import { wasmTarget } from '../../../src/compile/cpu/wasm/target'
import { setRows } from '../../../src/ttensor/rows'

const plan = (fn, shapes: number[][], donated: boolean[] = []) => {
  const types = shapes.map((shape) => ({ shape, dtype: 'float32' as const }))
  const { program } = trace((xs) => [fn(...xs)].flat(), types, wasmTarget)
  const planned = planProgram(prune(program), donated, limits)
  return { ...planned, shaders: leavesOf(planned.commands) }
}

test('independent steps share a dispatch', () => {
  const { shaders } = plan((a, b, c) => [a.exp().add(1), b.sum(0), c.matMul(c)], [[9], [4, 5], [3, 3]])
  expect(shaders).toHaveLength(1)
})

test('no shader binds more buffers than the device allows', () => {
  const shapes = Array.from({ length: 30 }, () => [5])
  for (const fn of [(...xs) => tf.addN(xs), (...xs) => xs.map((x) => x.neg())]) {
    expect(Math.max(...plan(fn, shapes).shaders.map(({ bindings }) => bindings.length))).toBeLessThanOrEqual(8)
  }
})

test('writing a row takes the same work in a table of any size, if the table is donated', () => {
  const fill = (table, rows) =>
    scan((x, row) => [setRows(x, row.argMax().reshape([1]), row.expandDims()), null], table, rows)[0]
  const workgroups = (length: number, donates: boolean) =>
    plan(
      fill,
      [
        [length, 32],
        [3, 32],
      ],
      [donates],
    ).shaders.reduce((sum, shader) => sum + shader.workgroups, 0)
  expect(workgroups(1e6, true)).toBe(workgroups(1e3, true))
  expect(workgroups(1e6, false)).toBeGreaterThan(1e5)
})

test('the arena is reused', () => {
  const deep = (x) => Array.from({ length: 20 }).reduce((y: tf.Tensor) => y.matMul(x), x)
  expect(plan(deep, [[64, 64]]).pages).toEqual([2 * 64 * 64 * 4])
})

test('a loop of small steps is one dispatch, with a workgroup for each group of rows that stays apart', () => {
  const workgroups = (step) =>
    plan(
      (x, w) => scan((y) => [step(y, w), null], x, 100)[0],
      [
        [16, 64],
        [64, 64],
      ],
    )
      .shaders.filter(({ name }) => name.includes('loop 100 times'))
      .map((shader) => shader.workgroups)
  expect(workgroups((y, w) => y.matMul(w).tanh())).toEqual([16])
  expect(workgroups((y) => y.sub(y.mean(0)).tanh())).toEqual([1])
})

test('a program beyond the limits is refused with its size', () => {
  expect(() => plan((x) => x.matMul(x, false, true), [[8192, 2]])).toThrow(/256.0 MiB, and this GPU allows 128.0 MiB/)
  const halve = jit((x) =>
    whileLoop(
      (y) => y.greater(1),
      (y) => y.div(2),
      x,
      { maxIterations: 1e9 },
    ),
  )
  expect(() => plan(halve, [[]])).toThrow(/lower maxIterations/)
})
