import { pipe } from 'fp-ts/lib/function.js'
import * as T from 'tensorgrove/tree'
import { describe, expect, it, vi } from 'vitest'

const plus = (a, b) => a + b
const missing = () => 0

describe('modes', () => {
  const [a, b] = [
    { p: 1, x: { c: 2, d: 3 } },
    { q: 10, x: { d: 20, e: 30 } },
  ]

  it.each([
    ['inner', { x: { d: 23 } }],
    ['outer', { p: 1, q: 10, x: { c: 2, d: 23, e: 30 } }],
    ['left', { p: 1, x: { c: 2, d: 23 } }],
  ] as const)('%s applies at every level', (mode, expected) => {
    expect(T.treelize(plus, { mode, missing })(a, b)).toEqual(expected)
  })

  it('left follows the first argument that is a node there', () => {
    expect(T.treelize((...xs) => xs, { mode: 'left' })({ x: 1 }, { x: { c: 2 } }, { x: { c: 3, d: 4 } })).toEqual({
      x: { c: [1, 2, 3] },
    })
  })

  it('a mismatch names the path and both sides', () => {
    const run = () => T.add({ x: { c: 1, d: 2 } }, { x: { c: 1, 'e.f': 2 } })
    expect(run).toThrow('Tree 2 lacks the key at x.d: tree 1 has {c, d}, tree 2 has {c, "e.f"}')
    expect(run).toThrow(expect.objectContaining({ name: 'TreeError', path: ['x', 'd'] }))
  })

  it('strict ignores missing, and outer and left need it', () => {
    for (const options of [{ missing }, { mode: 'outer' }, { mode: 'left' }] as const) {
      expect(() => T.treelize(plus, options)(a, b)).toThrow('Tree 2 lacks the key at p')
    }
  })

  it('a leaf broadcasts unless inherit is off', () => {
    expect(T.treelize(plus)({ x: 1 }, { x: { c: 2, d: 3 } })).toEqual({ x: { c: 3, d: 4 } })
    expect(() => T.treelize(plus, { inherit: false })({ x: 1 }, { x: { c: 2 } })).toThrow(
      'A leaf meets a node at x: tree 1 has the leaf 1, tree 2 has the node {c}, and inherit is off',
    )
    expect(T.treelize(plus, { mode: 'outer', missing, inherit: false })({}, { x: { c: 2 } })).toEqual({ x: { c: 2 } })
  })

  it('refuses mistyped options', () => {
    expect(() => T.treelize(plus, { mode: 'outter' })).toThrow('Unknown mode "outter": use strict, inner, outer, left')
    expect(() => T.treelize(plus, { missing: 0 })).toThrow('missing must be a function, such as () => 0')
    expect(() => T.treelize(plus, { lazy: true })).toThrow('Unknown option "lazy"')
    expect(() => T.operators({}, { plus: {} })).toThrow('Unknown operator "plus"')
    expect(() => T.map({ a: 1 }, undefined)).toThrow('map needs a function')
  })
})

describe('delayed', () => {
  it('computes a leaf at its first read, once, and stays lazy in a chain', () => {
    const square = vi.fn((x) => x * x)
    const squares = T.treelize(square, { delayed: true })({ a: 2, x: { c: 3, d: 4 } })
    const labels = T.map(squares, (x, path) => `${path} ${x}`, { delayed: true })
    expect(square).not.toHaveBeenCalled()
    expect([labels.x.c, labels.x.c, squares.x.c]).toEqual(['x,c 9', 'x,c 9', 9])
    expect(square).toHaveBeenCalledTimes(1)
    expect(T.leaves(squares)).toEqual([4, 9, 16])
    expect(square).toHaveBeenCalledTimes(3)
    expect(Object.isFrozen(squares.x)).toBe(true)
  })

  it('remembers undefined too', () => {
    const nothing = vi.fn()
    const t = T.map({ a: 1 }, nothing, { delayed: true })
    expect([t.a, t.a, nothing.mock.calls.length]).toEqual([undefined, undefined, 1])
  })
})

it('subsides arguments and rises results', () => {
  const extremes = T.treelize((xs: readonly number[]) => [Math.min(...xs), Math.max(...xs)], {
    subside: true,
    rise: true,
  })
  expect(
    extremes([
      { a: 1, b: 5 },
      { a: 3, b: 2 },
    ]),
  ).toEqual([
    { a: 1, b: 2 },
    { a: 3, b: 5 },
  ])
  const halves = T.treelize(
    (x: number) => [
      [x, x],
      [0, 0],
    ],
    { rise: [null, null] },
  )
  expect(halves({ a: 1 })).toEqual([{ a: [1, 1] }, { a: [0, 0] }])
})

it('rises the records that a lifted function returns', () => {
  const signs = T.treelize((x: number) => ({ plus: x, minus: -x }), { rise: true })
  expect(signs({ a: 1, b: 2 })).toEqual({ plus: { a: 1, b: 2 }, minus: { a: -1, b: -2 } })
})

it('derives an operator set', () => {
  const { add, mul, sub } = T.operators(
    { mode: 'outer', missing },
    { mul: { missing: () => 1 }, sub: { mode: 'strict' } },
  )
  expect(pipe({ a: 2 }, add({ b: 3 }), mul({ b: 2, c: 5 }))).toEqual({ a: 2, b: 6, c: 5 })
  expect(() => sub({ a: 1 }, { b: 1 })).toThrow(T.TreeError)
})

describe('operators', () => {
  it.each([
    [7, 2, 3, 1],
    [-7, 2, -4, 1],
    [7, -2, -4, -1],
    [-7, -2, 3, -1],
    [-6, 3, -2, 0],
    [5.5, -2, -3, -0.5],
    [1, 0.1, 9, 0.09999999999999995],
    [-1, Infinity, -1, Infinity],
    [-7n, 2n, -4n, 1n],
    [7n, -2n, -4n, -1n],
  ])('divmod(%s, %s) is (%s, %s), as in Python', (a, b, quotient, rest) => {
    expect([T.floorDiv(a, b), T.mod(a, b)]).toEqual([quotient, rest])
  })

  it('does not wrap bits at 32', () => {
    expect([T.shiftLeft(1, 40), T.bitOr(2 ** 40, 1), T.shiftRight(-(2 ** 40), 39)]).toEqual([2 ** 40, 2 ** 40 + 1, -2])
  })

  it('takes booleans, strings and bigints where they make sense', () => {
    const [p, q] = [
      { a: true, b: true, c: false },
      { a: true, b: false, c: false },
    ]
    expect(
      [T.bitAnd(p, q), T.bitOr(p, q), T.bitXor(p, q), T.bitNot(p)].map((t) => T.leaves(t).map(Number).join('')),
    ).toEqual(['100', '110', '010', '001'])
    expect(T.add({ s: 'a', n: 1n }, { s: 'b', n: 2n })).toEqual({ s: 'ab', n: 3n })
    expect(T.abs({ a: -1.5, b: -2n })).toEqual({ a: 1.5, b: 2n })
  })

  it.each([
    ['less', '100'],
    ['lessEqual', '110'],
    ['equal', '010'],
    ['notEqual', '101'],
    ['greaterEqual', '011'],
    ['greater', '001'],
  ])('%s compares leaf by leaf', (name, bits) => {
    expect(T.leaves(T[name]({ a: 1, b: 2, c: 3 }, 2))).toEqual([...bits].map((bit) => bit === '1'))
  })

  it.each([
    [() => T.add({ x: { c: 1 } }, { x: { c: '2' } }), 'Cannot apply add to 1 and "2" at x.c'],
    [() => T.mul({ a: [1, 2] }, 2), 'Cannot apply mul to [1, 2] and 2 at a'],
    [() => T.bitAnd({ a: 1.5 }, 1), 'Cannot apply bitAnd to 1.5 and 1 at a'],
    [() => T.mod({ a: 1n }, 0n), 'Cannot apply mod to 1n and 0n at a: Division by zero'],
    [() => T.at({ a: [1, 2], b: [1] }, 1), 'No item 1 at b: the leaf is [1]'],
    [() => T.at({ a: T.raw({}) }, 'constructor'), 'No item "constructor" at a'],
    [() => T.setAt({ a: 'text' }, 0, 'n'), 'Cannot change a character at a'],
    [() => T.prop({ a: null }, 'length'), 'No property "length" at a: the leaf is null'],
    [() => T.invoke({ a: 'text' }, 'length'), 'Not a function at a: got 4'],
  ])('refuses a wrong leaf (%#)', (run, message) => expect(run).toThrow(message))

  it('copies typed arrays', () => {
    const t = { a: Float32Array.of(1, 2, 3) }
    expect([T.setAt(t, -1, 9).a, T.removeAt(t, 0).a, t.a]).toEqual(
      [
        [1, 2, 9],
        [2, 3],
        [1, 2, 3],
      ].map((xs) => Float32Array.from(xs)),
    )
  })
})
