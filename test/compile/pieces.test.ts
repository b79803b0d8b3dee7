// Two passes that WebGPU's plans use. Their results are graphs, so the CPU can run them.
import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { grad, random, scan } from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { compile, wasmTarget, type Block } from '../../src/compile'
import { reachable } from '../../src/compile/graph/node'
import { prune } from '../../src/compile/passes/prune'
import { splitLarge } from '../../src/compile/passes/split-large'
import { splitLoops } from '../../src/compile/passes/split-loops'
import { expectClose } from '../support/tensors'
import { floats, makeInputs } from './support/data'
import { exactPrograms } from './support/programs'

/** Runs a program after `pass`, against eager TensorFlow.js. Returns what the pass gave. */
const expectSame = (pass: (program: Block) => Block | undefined, { fn, inputs }, tolerance = 1e-4) => {
  let passed: Block | undefined
  const target = {
    ...wasmTarget,
    compile: (traced) => wasmTarget.compile((passed = pass(prune(traced))) ?? traced, []),
  }
  tf.tidy(() => {
    const args = makeInputs(inputs, 0)
    const program = compile((xs) => [fn(...xs)].flat(2), args, [], target)
    const want = [fn(...args)].flat(2)
    program.run(args).forEach((got, i) => expectClose(got, want[i], tolerance, `output ${i}`))
    program.dispose()
  })
  return passed
}

describe('values too large for a buffer', () => {
  const network = ([x, a, b, c]) => x.matMul(a).tanh().matMul(b).relu().matMul(c).square().mean()
  const convolution = ([x, w]) => tf.conv2d(x, w, 1, 'valid').tanh().mean()
  test.each([
    [
      'the gradient of a network',
      [floats(60, 2), floats(2, 8), floats(8, 8), floats(8, 1)],
      (...xs) => grad(network)(xs),
    ],
    ['the gradient of a convolution', [floats(6, 4, 4, 1), floats(2, 2, 1, 5)], (...xs) => grad(convolution)(xs)],
    ['extremes', [floats(30, 1), floats(14)], (a, b) => [a.mul(b).max(), a.mul(b).min(0), a.mul(b).argMax(1)]],
  ])('%s is computed in pieces', (_, inputs, fn) => {
    const { scope, results } = expectSame((program) => splitLarge(program, 128), { inputs, fn })!
    const buffers = reachable(scope, results).inner.filter(({ op }) => op.kind !== 'view')
    expect(Math.max(...buffers.map(({ size }) => size))).toBeLessThanOrEqual(128)
  })

  test('random programs keep their results', () =>
    fc.assert(
      fc.property(exactPrograms, fc.integer({ min: 4, max: 24 }), (program, most) => {
        expectSame((traced) => splitLarge(traced, most), program, 0)
      }),
      { numRuns: 60 * Number(process.env.PROPERTY_EFFORT ?? 1), seed: Number(process.env.PROPERTY_SEED ?? 1) },
    ))
})

describe('a loop', () => {
  const looping = (step) => ({
    inputs: [floats(12, 16), floats(16, 16), floats(5, 12, 16)],
    fn: (start, weights, rows) => {
      const body = ([x, key], row) => [[step(x, row, weights, key).tanh(), random.fold(key, 1)], x.sum(1)]
      return scan(body, [start, random.key(3)], rows, { reverse: true })
    },
  })

  test.each([
    ['products and draws', (x, row, weights, key) => x.matMul(weights).add(row).add(random.normal(key, x.shape))],
    ['columns apart', (x) => tf.stack(tf.unstack(x, 1).reverse()).mul(2).transpose()],
    [
      'joining and padding',
      (x, row) =>
        tf.concat(
          [
            x.slice([0, 3], [12, 5]).pad([
              [0, 0],
              [1, 2],
            ]),
            row.slice(0, [12, 8]),
          ],
          1,
        ),
    ],
    [
      'sorts and gathers',
      (x, row, weights) =>
        tf.gather(x.cumsum(1).div(8), tf.topk(row, 16).indices, 1, 1).add(weights.gather(row.argMax(1))),
    ],
  ])('whose rows stay apart through %s runs in groups', (_, step) => {
    expect(expectSame(splitLoops, looping(step))).toBeDefined()
  })

  test.each([
    ['a mean', (x) => x.sub(x.mean(0))],
    ['a reversal', (x) => x.reverse(0)],
    ['a shift', (x, row) => tf.concat([x.slice(1), row.slice(0, 1)])],
    ['a reshape', (x) => x.reshape([16, 12]).transpose()],
    ['a gather', (x) => x.gather(x.slice(0, [12, 12]).argMax(1))],
    ['a product', (x, row) => x.matMul(x, false, true).matMul(row)],
  ])('whose rows meet in %s is left whole', (_, step) => {
    expect(expectSame(splitLoops, looping(step))).toBeUndefined()
  })
})
