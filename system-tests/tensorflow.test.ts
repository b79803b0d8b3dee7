// The real @tensorflow/tfjs-node-gpu and libtensorflow, on the CPU. scripts/build-tensorflow.sh builds them.
import * as tf from '@tensorflow/tfjs'
import { createRequire } from 'node:module'
import { homedir } from 'node:os'
import { join } from 'node:path'
import { cartPole, pendulum } from 'tensorgrove/envs'
import { dqn, ppo, sac, train } from 'tensorgrove/rl'
import { jit, random, scan, useDevice } from 'tensorgrove/ttensor'
import { beforeAll, describe, expect, test, vi } from 'vitest'
import { setRows } from '../src/ttensor/rows'
import * as differential from '../test/compile/device/differential'
import { cases } from '../test/compile/support/cases'
import { floats, given, ints } from '../test/compile/support/data'
import { testAlgorithmsOn, testAutoWith } from './support/algorithms-on-device'

const { TENSORFLOW_BUILD, XDG_CACHE_HOME = join(homedir(), '.cache') } = process.env
const require = createRequire(
  join(TENSORFLOW_BUILD ?? join(XDG_CACHE_HOME, 'tensorgrove-tests/tensorflow'), 'index.js'),
)

vi.mock('../src/ttensor/device-peers', async (original) => ({
  ...(await original()),
  importInNode: async (name: string) => require(name),
}))

const binding = () => tf.findBackend('tensorflow').binding

beforeAll(async () => {
  // Its threads only wait for each other on operations this small.
  Object.assign(process.env, { TF_CPP_MIN_LOG_LEVEL: '2', TF_NUM_INTRAOP_THREADS: '1', TF_NUM_INTEROP_THREADS: '1' })
  // As from Node 23.
  for (const name of ['isArray', 'isNullOrUndefined']) delete require('node:util')[name]
  expect(await useDevice('tensorflow')).toEqual({ device: 'tensorflow', description: 'TensorFlow on the CPU' })
})

describe('compiled for libtensorflow equals eager on the CPU', () => {
  test.each(cases)('$name', (known) => differential.expectCase('tensorflow', known))
  test('random programs, exactly', () => differential.expectExactPrograms('tensorflow', 100))
  test('random programs, with gradients', () => differential.expectSmoothPrograms('tensorflow', 30))
  test('keys give the same bits', () => differential.expectSameBits('tensorflow'))
  test('int32 arithmetic is exact', () => differential.expectExactIntegers('tensorflow'))
  test('replay gives back packed bytes', () => differential.expectExactBytes('tensorflow'))

  test.each([
    ['a scan of one step', [floats(1, 3)], (xs) => scan((sum, x) => [sum.add(x), sum], tf.ones([3]), xs)],
    ['many writes to few rows', [floats(9, 2), ints(0, 9, 3000), floats(3000, 2)], setRows],
    ['segments to skip', [floats(4, 2), given([0, -1, 2, 7], 'int32')], (x, at) => tf.unsortedSegmentSum(x, at, 3)],
    ['a key that follows from floats', [floats(2)], (x) => random.bits(x.mul(2 ** 31).toInt(), [99])],
  ])('%s', (_, inputs, fn) => differential.expectAgreement('tensorflow', { inputs, fn }))

  test('an index out of range is an error', () =>
    differential.on('tensorflow', () => {
      const [table, at] = [tf.ones([2, 3]), tf.tensor2d([[1], [3]], undefined, 'int32')]
      for (const fn of [(x, i) => tf.gather(x, i, 1, 1), (x, i) => tf.tensorScatterUpdate(x, i, x)]) {
        expect(() => jit(fn)(table, at)).toThrow(/= \[?3\]? /)
      }
    }))
})

testAlgorithmsOn('tensorflow', () => binding().getNumOfTensors())
testAutoWith('tensorflow', 2048)

test.each([
  ['ppo', ppo, cartPole, {}],
  ['dqn', dqn, cartPole, { warmup: 256 }],
  ['sac', sac, pendulum, { warmup: 16 }],
])('an iteration of the preset of %s reads the device at most 10 times', async (_, algorithm, env, settings) => {
  await useDevice('tensorflow')
  const backend = tf.findBackend('tensorflow')
  const [real, stop, counts] = [backend.binding, new AbortController(), [] as number[]]
  let reads = 0
  const tensorDataSync = (tensor: number) => (reads++, real.tensorDataSync(tensor))
  backend.binding = Object.create(real, { tensorDataSync: { value: tensorDataSync } })
  const onProgress = ({ metrics }) => {
    if (metrics.loss && counts.push(reads) === 3) stop.abort()
  }
  await train(algorithm, env, settings, { onProgress, signal: stop.signal })
  backend.binding = real
  expect(counts[2] - counts[1]).toBeGreaterThan(0)
  expect(counts[2] - counts[1]).toBeLessThanOrEqual(10)
})
