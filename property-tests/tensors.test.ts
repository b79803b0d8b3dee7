import * as tf from '@tensorflow/tfjs'
import fc from 'fast-check'
import { tensorTree, tensorTrees } from 'tensorgrove/testing'
import * as T from 'tensorgrove/tree'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose } from '../test/support/tensors'
import { batched, eagerOnly, elementwise, snapshot, tensorsIn } from '../test/ttensor/operations'
import { reversed } from '../test/support/trees'

const holds = <Values>(arbitrary: fc.Arbitrary<Values>, law: (values: Values) => void, numRuns = 40) =>
  fc.assert(
    fc.property(arbitrary, (values) => tf.tidy(() => void law(values))),
    { numRuns },
  )

const expectSame = (got, want) => expect(T.entries(snapshot(got))).toEqual(T.entries(snapshot(want)))
const batches = tensorTree({ batchShape: fc.tuple(fc.nat(5)) })

describe('round trips', () => {
  test('unstack undoes stack', () =>
    holds(fc.tuple(tensorTrees(3, { batchShape: [2] }), fc.nat(1)), ([trees, axis]) => {
      const back = TT.unstack(TT.stack(trees, axis), axis)
      expect(back).toHaveLength(3)
      back.forEach((tree, i) => expectSame(tree, trees[i]))
    }))

  test('concat undoes split and chunk', () =>
    holds(fc.tuple(batches, fc.integer({ min: 1, max: 6 })), ([batch, n]) => {
      expectSame(TT.concat(TT.chunk(batch, n)), batch)
      expectSame(TT.concat([TT.slice(batch, 0, 0), ...TT.split(batch, n)]), batch)
      expectSame(TT.concat([TT.slice(batch, 0, n - 3), TT.slice(batch, n - 3)]), batch)
    }))

  test('slice undoes pad', () =>
    holds(fc.tuple(batches, fc.nat(2), fc.nat(2)), ([batch, before, after]) =>
      expectSame(TT.slice(TT.pad(batch, [[before, after]]), before, before + TT.batchShape(batch, 1)[0]), batch),
    ))

  test('scatter undoes gather', () =>
    holds(
      fc.tuple(tensorTree({ batchShape: [4] }), fc.shuffledSubarray([0, 1, 2, 3], { minLength: 4 })),
      ([batch, order]) => expectSame(TT.scatter(TT.zerosLike(batch), order, TT.gather(batch, order)), batch),
    ))

  test('reshape and transpose undo themselves', () =>
    holds(tensorTree({ batchShape: fc.tuple(fc.nat(3), fc.nat(3)) }), (rollout) => {
      expectSame(TT.reshape(TT.reshape(rollout, [-1], 2), TT.batchShape(rollout, 2)), rollout)
      expectSame(TT.transpose(TT.transpose(rollout)), rollout)
    }))

  test('vectors and arrays', () =>
    holds(tensorTree(), (tree) => {
      expectSame(TT.fromVector(TT.toVector(tree), tree), tree)
      expectSame(TT.fromArrays(TT.toArrays(tree), T.map(tree, (x) => x.dtype) as never), tree)
    }))
})

test('booleanMask gathers the rows that where would pick', () =>
  holds(
    fc.tuple(tensorTrees(2, { batchShape: [4] }), fc.array(fc.boolean(), { minLength: 4, maxLength: 4 })),
    ([[a, b], flags]) => {
      const mask = tf.tensor(flags)
      const picked = [0, 1, 2, 3].filter((i) => flags[i])
      expectSame(TT.booleanMask(TT.where(mask, a, b), mask), TT.gather(a, picked))
    },
  ))

test('whole-tree reductions are those of the list of all elements', () =>
  holds(tensorTree({ emptyNodes: false }), (tree) => {
    const values = tensorsIn(tree).flatMap((x) => Array.from(x.dataSync()))
    const sum = (terms: number[]) => terms.reduce((a, b) => a + b)
    const mean = sum(values) / values.length
    const std = Math.sqrt(sum(values.map((v) => (v - mean) ** 2)) / values.length)
    const want = {
      sum: sum(values),
      mean,
      std,
      min: Math.min(...values),
      max: Math.max(...values),
      norm: Math.hypot(...values),
      all: values.every(Boolean),
      any: values.some(Boolean),
    }
    for (const [name, value] of Object.entries(want)) expectClose(TT[name](tree), value, 1e-5, name)
  }))

const key = TT.random.key(0)
const cases = [
  ...Object.entries(elementwise).map(([name, operation]) => ({
    name,
    operation,
    batchShape: fc.constantFrom<number[]>([], [0], [2]),
    emptyNodes: true,
  })),
  ...Object.entries({ ...batched, ...eagerOnly }).map(([name, operation]) => ({
    name,
    operation,
    batchShape: fc.constantFrom([4], [4, 0]),
    emptyNodes: false,
  })),
]

test.each(cases)(
  '$name ignores key order, spares its arguments and leaks nothing',
  ({ operation, batchShape, emptyNodes }) =>
    holds(
      tensorTrees(2, { batchShape, emptyNodes, maxDepth: 2 }),
      ([a, b]) => {
        const [before, live] = [snapshot({ a, b, key }), tf.memory().numTensors]
        const [first, second] = [operation(a, b, key), operation(reversed(a), reversed(b), key)].map(tensorsIn)
        expect(second.map(snapshot)).toEqual(first.map(snapshot))
        tf.dispose([first, second])
        expect(tf.memory().numTensors).toBe(live)
        expect(T.entries(snapshot({ a, b, key }))).toEqual(T.entries(before))
      },
      10,
    ),
)
