import * as tf from '@tensorflow/tfjs'
import { box, discrete, sampleSpace } from 'tensorgrove/envs'
import { leaves } from 'tensorgrove/tree'
import { random } from 'tensorgrove/ttensor'
import { expect, expectTypeOf, it } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'

const key = random.key(0)
const spaces = { gear: discrete(3), wheel: { left: box([2], [0, 10], [1, 20]), right: box([2], [0, 10], [1, 20]) } }

it('makes each space one leaf', () => {
  expect(leaves(spaces).map((space) => space.kind)).toEqual(['discrete', 'box', 'box'])
})

it('samples a tree of spaces, each leaf on its own and over its whole range', () => {
  const { gear, wheel } = sampleSpace(key, spaces, 2000)
  expectTypeOf(wheel.left).toEqualTypeOf<tf.Tensor>()
  expect([gear.dtype, gear.shape, wheel.left.shape]).toEqual(['int32', [2000], [2000, 2]])
  expect(new Set(gear.dataSync())).toEqual(new Set([0, 1, 2]))
  expectClose(wheel.left.min(0), [0, 10], 0.01)
  expectClose(wheel.left.max(0), [1, 20], 0.01)
  expect(wheel.left.arraySync()).not.toEqual(wheel.right.arraySync())
  expectNoLeak(() => sampleSpace(key, spaces, 2))
})

it('samples finite values from an unbounded box', () => {
  const values = [...sampleSpace(key, box([3], 0), 100).dataSync()]
  expect(values.every((value) => value >= 0 && value < Infinity)).toBe(true)
  expect(Math.max(...values)).toBeGreaterThan(1)
})

it.each([
  [() => box([2, 0]), 'positive integers, got [2,0]'],
  [() => box([3], [0, 0], 1), 'needs 3 bounds, got 2 low'],
  [() => box([2], 0, [1, -1]), 'element 1 has low 0 and high -1'],
  [() => box([1], NaN), 'has low NaN'],
  [() => discrete(1.5), 'positive integer, got 1.5'],
])('refuses a malformed space (%#)', (make, message) => {
  expect(make).toThrow(message)
})
