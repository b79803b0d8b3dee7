import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'
import { snapshot } from './operations'

describe('fromArrays', () => {
  test('infers dtypes and shapes', () => {
    const data = {
      a: 1,
      b: [[true], [false]],
      c: Uint8Array.of(200),
      d: [Float64Array.of(0.5)],
      e: [[], []],
      f: BigInt64Array.of(-3n),
    }
    expect(snapshot(TT.fromArrays(data))).toEqual({
      a: ['float32', [], [1]],
      b: ['bool', [2, 1], [1, 0]],
      c: ['int32', [1], [200]],
      d: ['float32', [1, 1], [0.5]],
      e: ['float32', [2, 0], []],
      f: ['int32', [1], [-3]],
    })
    expect(TT.toArrays(TT.fromArrays(data))).toMatchObject({ a: 1, b: [[true], [false]], e: [[], []] })
  })

  test('copies a typed array', () => {
    const values = Float32Array.of(1)
    const x = TT.fromArrays(values)
    values[0] = 2
    expect(TT.toArrays(x)).toEqual([1])
  })

  const cyclic: unknown[] = []
  cyclic.push(cyclic)
  test.each([
    [[[1, 2], [3]], undefined, 'element [1]: expected 2 values, got 1'],
    [[1, [2]], undefined, 'element [1]: expected a number or a boolean, got an array'],
    [[[1, null]], undefined, 'element [0, 1]: expected a number or a boolean, got null'],
    ['3', undefined, 'expected a number or a boolean, got a string'],
    [[1.5], 'int32', 'element [0]: 1.5 does not fit in int32'],
    [[true, 2], undefined, 'element [1]: 2 does not fit in bool'],
    [Uint32Array.of(2 ** 31), undefined, 'element [0]: 2147483648 does not fit in int32'],
    [1e39, undefined, '1e+39 does not fit in float32'],
    [1, 'float64', 'the dtype must be float32, int32 or bool, got "float64"'],
    [cyclic, undefined, 'arrays nest deeper than the limit of 32'],
  ])('refuses bad data %#', (bad, dtype, message) =>
    expectNoLeak(
      () =>
        void expect(() => TT.fromArrays({ a: 1, x: bad }, { a: 'int32', x: dtype } as never)).toThrow(
          `fromArrays at x: ${message}`,
        ),
    ),
  )
})

test('constants from shapes and from other trees', () => {
  const shapes = { a: [2], x: { b: [] } }
  expect(snapshot(TT.zeros(shapes))).toEqual({ a: ['float32', [2], [0, 0]], x: { b: ['float32', [], [0]] } })
  const ones = TT.ones(shapes, { a: 'int32', x: 'bool' })
  expect(snapshot(ones)).toEqual({ a: ['int32', [2], [1, 1]], x: { b: ['bool', [], [1]] } })
  expect(TT.toArrays(TT.full(shapes, { a: 2.5, x: true }))).toEqual({ a: [2.5, 2.5], x: { b: true } })
  expect(snapshot(TT.zerosLike(ones))).toEqual({ a: ['int32', [2], [0, 0]], x: { b: ['bool', [], [0]] } })
  expect(snapshot(TT.onesLike(ones))).toEqual(snapshot(ones))
  expect(TT.toArrays(TT.fullLike(ones, { a: tf.scalar(7, 'int32'), x: false }))).toEqual({ a: [7, 7], x: { b: false } })
  expect(() => TT.fullLike(ones, 0.5)).toThrow('fullLike at a: 0.5 does not fit in int32')
  expect(() => TT.zeros({ a: [2, -1] })).toThrow('zeros at a: expected a shape, got [2, -1]')
})

describe('random trees', () => {
  const key = TT.random.key(0)
  const shapes = { a: [4000], b: [4000] }

  test('have the moments of their distributions, and independent leaves', () => {
    const like = TT.zeros(shapes)
    const samples = [
      [TT.randomNormal(key, shapes), TT.randomNormalLike(key, like), 0, 1],
      [TT.randomUniform(key, shapes, 2, 4), TT.randomUniformLike(key, like, 2, 4), 3, Math.sqrt(1 / 3)],
      [
        TT.randomInteger(key, shapes, 0, 3),
        TT.randomIntegerLike(key, TT.cast(like, 'int32'), 0, 3),
        1,
        Math.sqrt(2 / 3),
      ],
    ] as const
    for (const [sample, sampleLike, mean, std] of samples) {
      expect(TT.equals(sample, sampleLike)).toBe(true)
      expectClose(TT.mean(sample), mean, 0.05)
      expectClose(TT.std(sample), std, 0.03)
      expectClose(TT.mean(TT.mul(TT.sub(sample.a, mean), TT.sub(sample.b, mean))), 0, 0.07)
    }
  })

  test('depend on the key, and not on the order of the keys', () => {
    const sample = TT.randomNormal(key, { a: [2], b: [3] })
    expect(TT.equals(sample, TT.randomNormal(key, { b: [3], a: [2] }))).toBe(true)
    expect(TT.equals(sample, TT.randomNormal(TT.random.key(1), { a: [2], b: [3] }))).toBe(false)
  })
})
