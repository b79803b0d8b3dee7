import * as tf from '@tensorflow/tfjs'
import { isLeft, right } from 'fp-ts/lib/Either.js'
import * as t from 'io-ts'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { expect, test } from 'vitest'

const Batch = TT.spec(
  { obs: { image: ['B', 'S', 'S', null], speed: ['B', 2] }, action: TT.spec(['B'], 'int32') },
  'float32',
)
const make = (B: number) => ({ obs: TT.zeros({ image: [B, 4, 4, 3], speed: [B, 2] }), action: tf.zeros([B], 'int32') })
const problems = (codec: t.Mixed, value: unknown) => {
  const result = T.validate(value, codec)
  return isLeft(result) ? result.left.map(({ message }) => message.replace('Invalid value at ', '')) : []
}

test('accepts any size for a name, afresh at each decoding, and returns its input', () => {
  for (const batch of [make(5), make(0)]) expect(Batch.decode(batch)).toEqual(right(batch))
  expect(t.array(Batch).is([make(1), make(2)])).toBe(true)
})

test('a name must agree within a leaf, across leaves and across nested specs', () =>
  expect(problems(Batch, { ...make(5), obs: TT.zeros({ image: [5, 4, 3, 3], speed: [6, 2] }) })).toEqual([
    'obs.image: expected float32[B, S, S, ?], got float32[5, 4, 3, 3], but S is 4 at obs.image',
    'obs.speed: expected float32[B, 2], got float32[6, 2], but B is 5 at action',
  ]))

test('reports every failing path', () => {
  const value = { action: tf.zeros([5]), obs: { speed: tf.zeros([5, 3]), constructor: 1 } }
  expect(Batch.is(value)).toBe(false)
  expect(problems(Batch, value)).toEqual([
    'action: expected int32[B], got float32[5]',
    'obs.constructor: this key is not expected',
    'obs.image: expected float32[B, S, S, ?], got undefined',
    'obs.speed: expected float32[B, 2], got float32[5, 3]',
  ])
  expect(problems(t.type({ data: Batch }), { data: { ...make(1), obs: 3 } })[0]).toMatch(
    /^data\.obs: expected \{ image: .* got a number$/,
  )
})

test('"..." stands for any number of axes', () => {
  const rows = TT.spec(['B', '...', 2])
  expect([[3, 2], [3, 5, 7, 2], [2], [3, 5]].map((shape) => rows.is(tf.zeros(shape)))).toEqual([
    true,
    true,
    false,
    false,
  ])
  expect([[], [1]].map((shape) => TT.spec([]).is(tf.zeros(shape)))).toEqual([true, false])
})

test('a malformed description is refused when it is built', () => {
  expect(() => TT.spec({ a: [-1] })).toThrow('spec at a: [-1] must hold sizes, names, nulls')
  expect(() => TT.spec(['...', '...'])).toThrow('at most one "..."')
  expect(() => TT.spec({ a: 3 } as never)).toThrow('spec at a: expected a list of dimensions or a spec, got a number')
})
