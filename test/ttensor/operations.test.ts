import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose } from '../support/tensors'
import { batched, elementwise, tensorsIn } from './operations'

const key = TT.random.key(3)

/** No value is near a whole number, a half or its partner, where some operations have a kink. */
const floats = (shift: number) => ({
  matrix: tf
    .tensor([
      [0.3, -1.4],
      [2.2, 0.8],
      [-0.7, 1.7],
      [1.3, -2.6],
    ])
    .mul(shift),
  nested: { vector: tf.tensor([0.6, -0.2, 1.9, -1.2]).mul(shift), empty: tf.zeros([4, 0]) },
})
const mixed = (shift: number) => ({
  ...floats(shift),
  count: tf.tensor(
    [3, -7, 0, 12].map((n) => Math.round(n * shift)),
    [4],
    'int32',
  ),
  flag: tf.tensor([[true], [shift > 0], [false], [shift < 0]]),
})
const scalars = (shift: number) => ({
  float: tf.scalar(0.3 * shift),
  int: tf.scalar(Math.round(5 * shift), 'int32'),
  bool: tf.scalar(shift > 0),
})

const cases = [
  ...Object.entries(elementwise).map(([name, operation]) => ({
    name,
    operation,
    extra: scalars,
    floatExtra: (shift) => tf.scalar(0.3 * shift),
  })),
  ...Object.entries(batched).map(([name, operation]) => ({
    name,
    operation,
    extra: () => ({}),
    floatExtra: () => ({}),
  })),
]

describe.each(cases)('$name', ({ operation, extra, floatExtra }) => {
  test('gives the same under jit', () => {
    const [a, b] = [1, -0.6].map((shift) => ({ ...mixed(shift), extra: extra(shift) }))
    const [eager, compiled] = [operation, TT.jit(operation)].map((run) => tensorsIn(run(a, b, key)))
    expect(compiled.length).toBe(eager.length)
    eager.forEach((want, i) => expectClose(compiled[i], want, 1e-5, `output ${i}`))
  })

  test('has the gradient that finite differences give, eager and under jit', () => {
    const [a, b] = [1, -0.6].map((shift) => ({ ...floats(shift), extra: floatExtra(shift) }))
    const loss = (pair: { a: unknown; b: unknown }) => {
      const outputs = TT.toVector({ ...tensorsIn(operation(pair.a, pair.b, key)) })
      return outputs
        .mul(
          tf
            .range(0, outputs.size + 1)
            .slice(1)
            .cos(),
        )
        .sum()
    }
    const point = TT.toVector({ a, b })
    const direction = tf.range(0, point.size).add(1).sin()
    const step = 4e-3
    const [above, below] = [step, -step].map((by) => loss(TT.fromVector(point.add(direction.mul(by)), { a, b })))
    const slope = above.sub(below).div(2 * step)
    for (const gradient of [TT.grad(loss), TT.jit(TT.grad(loss))]) {
      expectClose(TT.toVector(gradient({ a, b })).dot(direction), slope, 3e-3)
    }
  })
})

test('norm and std have a zero gradient where they are zero', () => {
  const flat = TT.zeros({ a: [2], b: [] })
  for (const reduce of [TT.norm, TT.std]) expect(TT.toArrays(TT.grad(reduce)(flat))).toEqual({ a: [0, 0], b: 0 })
})

test('construction and specs work under jit', () => {
  const shapes = { a: [2], x: { b: [] } }
  const build = (k: TT.Key) => ({
    constants: TT.add(TT.full(shapes, 3, 'int32'), TT.fromArrays({ a: [1, 2], x: 5 }, 'int32')),
    normal: TT.randomNormal(k, shapes),
    integer: TT.randomInteger(k, shapes, 0, 100),
    valid: tf.scalar(TT.spec([2], 'int32').is(k)),
  })
  const [eager, compiled] = [build, TT.jit(build)].map((run) => tensorsIn(run(key)))
  eager.forEach((want, i) => expectClose(compiled[i], want))
})
