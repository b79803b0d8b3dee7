import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import { actionMask, box, discrete, maskSpace, multiBinary, multiDiscrete, sampleSpace } from 'tensorgrove/envs'
import { map } from 'tensorgrove/tree'
import { equals, jit } from 'tensorgrove/ttensor'
import { describe, expect, it } from 'vitest'
import { describeSpace } from '../../src/envs/spaces'
import { spaceFromJson, spaceToJson } from '../../src/envs/spaces-json'
import { actionMaskSpace } from '../../src/envs/spaces-mask'
import { fromPlain, plainProblem, toPlain } from '../../src/envs/spaces-plain'
import { expectClose, expectNoLeak } from '../support/tensors'
import { key, zoo } from './support'

const shares = (choices, options) => tf.oneHot(choices, options).toFloat().mean(0)

it('samples multi-discrete and multi-binary spaces evenly', () => {
  const { dials, lamps } = sampleSpace(key, { dials: multiDiscrete([2, 3]), lamps: multiBinary([2]) }, 3000)
  expect([dials.dtype, lamps.dtype]).toEqual(['int32', 'bool'])
  expectClose(shares(dials, 3), [0.5, 0.5, 0, 1 / 3, 1 / 3, 1 / 3], 0.03)
  expectClose(lamps.toFloat().mean(0), [0.5, 0.5], 0.03)
})

it('refuses sizes that are no counts', () => {
  expect(() => multiDiscrete([])).toThrow('one or more positive integers, got []')
  expect(() => multiDiscrete([2, 0])).toThrow('got [2,0]')
  expect(() => multiBinary(4 as never)).toThrow('multiBinary: a shape holds positive integers, got 4')
})

it('describes a tree of spaces in one line, whatever the order of its keys', () => {
  const spaces = { z: box([2, 3]), 'a.b': { n: discrete(2), m: multiDiscrete([2, 3]), f: multiBinary([4]) } }
  expect(describeSpace(spaces)).toBe(
    '{ "a.b": { f: multiBinary(4), m: multiDiscrete(2,3), n: discrete(2) }, z: box(2,3) }',
  )
})

describe('masks', () => {
  const action = { move: discrete(3), dials: multiDiscrete([2, 3]), lamps: multiBinary([2]), force: box([1]) }
  const rows = (flags) => tf.tensor([flags], undefined, 'bool').tile([2000, 1])

  it('samples evenly among the allowed actions only, eagerly and compiled', () => {
    const obs = { actionMask: { move: rows([1, 0, 1]), dials: rows([0, 1, 1, 1, 0]), lamps: rows([0, 1]) } }
    const sample = (seen) => sampleSpace(key, action, 2000, actionMask(seen))
    const { move, dials, lamps } = sample(obs)
    const found = tf.concat([shares(move, 3), shares(dials, 3).flatten(), lamps.toFloat().mean(0)])
    const expected = [0.5, 0, 0.5, 0, 1, 0, 0.5, 0.5, 0, 0, 0.5]
    expectClose(found, expected, 0.03)
    expectClose(found.sign(), expected.map(Math.sign), 0)
    expect(equals(jit(sample)(obs), sample(obs))).toBe(true)
  })

  it('gives action 0 where none is allowed', () => {
    expectClose(sampleSpace(key, action.move, 2000, rows([0, 0, 0])).max(), 0, 0)
  })

  it('names a mask that does not fit its action', () => {
    const check = (masks) => () => actionMaskSpace({ observation: { actionMask: masks }, action })
    expect(check({ dials: maskSpace(action.dials) })()).toEqual({ dials: multiBinary([5]) })
    expect(actionMaskSpace({ observation: box([1]), action })).toBeUndefined()
    expect(check({ move: multiBinary([2]) })).toThrow(/actionMask\.move.*multiBinary\(3\), got multiBinary\(2\)/)
    expect(check({ force: multiBinary([1]) })).toThrow(/actionMask\.force.*no discrete or binary action/)
    expect(() => sampleSpace(key, action, 2000, { move: rows([1, 1]) })).toThrow(/move.*must be bool\[2000,3\]/)
  })
})

describe('plain values', () => {
  it('survive a round trip', () => {
    const { observation } = zoo.spec
    const batch = sampleSpace(key, observation, 3)
    const data = map(batch, (leaf) => leaf.dataSync())
    const values = [0, 1, 2].map((row) => toPlain(observation, data, row))
    expect(values[2].body.gear).toBe(batch.body.gear.arraySync()[2])
    expect(equals(fromPlain(observation, values), batch)).toBe(true)
  })

  it('may be nested, typed or boolean', () => {
    expectClose(
      fromPlain(box([2, 2]), [[[1, 2], Float64Array.of(3, 4)], Uint8Array.of(5, 6, 7, 8)]),
      [1, 2, 3, 4, 5, 6, 7, 8],
    )
    expectClose(fromPlain(multiBinary([2]), [[true, 0]]), [1, 0])
  })

  const cyclic: unknown[] = []
  cyclic.push(cyclic, cyclic)

  it.each([
    [box([2]), [1], 'obs.x must be 2 finite numbers, but is [1].'],
    [box([2]), [1, NaN], 'but is [1,NaN]'],
    [box([2]), [1, '2'], 'but is [1,"2"]'],
    [box([1]), [1e39], 'finite'],
    [box([1]), undefined, 'but is missing'],
    [box([1]), cyclic, 'but is [[...],[...]]'],
    [box([20]), [...new Array(19).fill(0), Infinity], 'Infinity at index 19'],
    [discrete(3), 3, 'a whole number from 0 to 2, but is 3'],
    [multiDiscrete([2, 3]), [2, 2], 'below [2,3]'],
    [multiBinary([1]), [0.5], 'flags'],
  ])('are refused if they do not fit: %#', (space, x, message) => {
    expectNoLeak(
      () => void expect(() => fromPlain({ a: discrete(1), x: space }, [{ a: 0, x }], 'obs')).toThrow(message),
    )
  })

  it('are held to the bounds of a box only on request', () => {
    expect(plainProblem(box([2], 0, 1), [0, 2], 'obs')).toBeUndefined()
    expect(plainProblem(box([2], 0, 1), [0, 2], 'obs', { bounds: true })).toBe(
      'obs[1] is 2, outside its bounds of 0 and 1.',
    )
  })
})

describe('JSON', () => {
  it('keeps every kind of space, infinite bounds and awkward keys', () => {
    const spaces = { ...zoo.spec.observation, kind: box([2], [0, -Infinity]), ['__proto__']: discrete(2), empty: {} }
    expect(spaceFromJson(JSON.parse(JSON.stringify(spaceToJson(spaces))))).toEqual(E.right(spaces))
  })

  const huge = { kind: 'multiBinary', shape: [2 ** 23 + 1] }

  it.each([
    [{ a: { kind: 'text' } }, 'action.a is no space'],
    [{ a: [] }, 'action.a is no space'],
    [{ a: { kind: 'discrete', n: 0 } }, 'action.a: discrete: n is a positive integer'],
    [{ kind: 'box', shape: [1e6, 1e6], low: 0, high: 1 }, 'too large'],
    [{ a: huge, b: huge }, 'action.b: a multiBinary is too large'],
    [JSON.parse(`${'{"a":'.repeat(70)}{}${'}'.repeat(70)}`), 'deeper than 64'],
    [{ ...new Array(10_000).fill({}) }, 'more than 10000 parts'],
  ])('refuses what is no space, or too large: %#', (json, message) => {
    expect(spaceFromJson(json, 'action')).toMatchObject({ left: { message: expect.stringContaining(message) } })
  })
})
