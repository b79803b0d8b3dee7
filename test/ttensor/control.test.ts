import * as tf from '@tensorflow/tfjs'
import * as TT from 'tensorgrove/ttensor'
import { describe, expect, test } from 'vitest'
import { expectClose, expectNoLeak } from '../support/tensors'

const xs = tf.tensor1d([1, 2, 3, 4])
const zero = tf.scalar(0)

describe.each([
  ['eagerly', (fn) => fn],
  ['under jit', TT.jit],
])('%s', (_, run) => {
  const sums = (options) => (rows) =>
    TT.scan(({ sum }, row) => [{ sum: sum.add(row.x) }, { sum }], { sum: zero }, rows, options)

  test('scan threads the carry, and stacks in the order of the rows', () => {
    expect(run(sums({}))({ x: xs }).map((tree) => TT.toArrays(tree))).toEqual([{ sum: 10 }, { sum: [0, 1, 3, 6] }])
    expectClose(run(sums({ reverse: true }))({ x: xs })[1].sum, [9, 7, 4, 0])
    expectNoLeak(() => run(sums({}))({ x: xs }))
  })

  test('scan over a length gives the indices', () => {
    expect(run(() => TT.scan((_, i) => [null, i], null, 3)[1])().arraySync()).toEqual([0, 1, 2])
  })

  test('scan names a carry that changes, and rows that disagree', () => {
    expect(run(() => TT.scan(({ a }) => [{ a: a.toInt() }, null], { a: xs }, 2))).toThrow(
      /a.*float32\[4\] became int32\[4\]/,
    )
    expect(run(() => TT.scan((n) => [n + 1, null], 0, 2))).toThrow(/0 became 1/)
    expect(run(() => TT.scan((c) => [c, null], zero, { a: xs, b: xs.slice(1) }))).toThrow(
      /b.*\[3\] does not match \[4\] at a/,
    )
    expect(run(() => TT.scan((c) => [c, null], zero, 1.5))).toThrow(/whole number/)
  })

  test('whileLoop stops at its condition or at its bound', () => {
    const doubled = (maxIterations) => (start) =>
      TT.whileLoop(
        (y: tf.Tensor) => y.less(100),
        (y) => y.mul(2),
        start,
        { maxIterations },
      )
    const results = [
      [3, 50],
      [3, 2],
      [300, 50],
      [3, 0],
    ].map(([start, bound]) => run(doubled(bound))(tf.scalar(start)).arraySync())
    expect(results).toEqual([192, 12, 300, 3])
    expectNoLeak(() => run(doubled(9))(zero))
  })

  test('cond runs only the chosen branch', () => {
    const safely = run((at) =>
      TT.cond(
        at.less(4),
        () => xs.gather(at),
        () => tf.scalar(-1),
      ),
    )
    expect([2, 9].map((at) => safely(tf.scalar(at, 'int32')).arraySync())).toEqual([3, -1])
    expect(
      run(() =>
        TT.cond(
          xs,
          () => zero,
          () => zero,
        ),
      ),
    ).toThrow(/one bool, and is float32\[4\]/)
  })

  test('vmap maps over trees, and shares what it closes over', () => {
    const result = run(TT.vmap(({ a }, b) => ({ sum: a.add(b.sum()), shared: xs.max() })))({ a: xs }, tf.ones([4, 2]))
    expect(TT.toArrays(result)).toEqual({ sum: [3, 4, 5, 6], shared: [4, 4, 4, 4] })
  })
})

test('under jit, the branches of cond must agree', () => {
  const fn = TT.jit((flag) =>
    TT.cond(
      flag,
      () => ({ a: xs }),
      () => ({ a: zero }),
    ),
  )
  expect(() => fn(tf.scalar(true))).toThrow(/a.*float32\[4\], and the other float32\[\]/)
})
