// The worked examples of Python's treevalue, each with its immutable counterpart and the same result.
import * as E from 'fp-ts/lib/Either.js'
import * as T from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'

const of = (a, b, c, d) => T.tree({ a, b, x: { c, d } })
const t = of(1, 2, 3, 4)
const elevens = of(11, 22, 30, 40)
const tens = of(10, 25, 30, 40)
const next = of(2, 3, 4, 5)

describe('operators', () => {
  // Python's in-place operators have the same operands and results as these rows.
  it.each([
    ['add', t, elevens, of(12, 24, 33, 44)],
    ['add', 1, t, of(2, 3, 4, 5)],
    ['sub', t, elevens, of(-10, -20, -27, -36)],
    ['sub', 1, t, of(0, -1, -2, -3)],
    ['mul', t, elevens, of(11, 44, 90, 160)],
    ['mul', 2, t, of(2, 4, 6, 8)],
    ['div', t, tens, of(0.1, 0.08, 0.1, 0.1)],
    ['div', 6, t, of(6, 3, 2, 1.5)],
    ['floorDiv', tens, t, of(10, 12, 10, 10)],
    ['floorDiv', 6, t, of(6, 3, 2, 1)],
    ['mod', tens, t, of(0, 1, 0, 0)],
    ['mod', 6, t, of(0, 0, 0, 2)],
    ['pow', t, next, of(1, 8, 81, 1024)],
    ['pow', 2, t, of(2, 4, 8, 16)],
    ['bitAnd', t, next, of(0, 2, 0, 4)],
    ['bitAnd', 5, t, of(1, 0, 1, 4)],
    ['bitOr', t, next, of(3, 3, 7, 5)],
    ['bitOr', 5, t, of(5, 7, 7, 5)],
    ['bitXor', t, next, of(3, 1, 7, 1)],
    ['bitXor', 5, t, of(4, 7, 6, 1)],
    ['shiftLeft', t, next, of(4, 16, 48, 128)],
    ['shiftLeft', 3, t, of(6, 12, 24, 48)],
    ['shiftRight', of(20, 30, 40, 50), t, of(10, 7, 5, 3)],
    ['shiftRight', 64, t, of(32, 16, 8, 4)],
  ])('%s of %j and %j', (name, a, b, expected) => {
    expect(T[name](a, b)).toEqual(expected)
    expect(T[name](b)(a)).toEqual(expected)
  })

  it('negates, keeps and inverts', () => {
    expect(T.neg(t)).toEqual(of(-1, -2, -3, -4))
    expect(T.pos(t)).toEqual(of(1, 2, 3, 4))
    expect(T.bitNot(of(1, -2, 3, -4))).toEqual(of(-2, 1, -4, 3))
  })
})

describe('lifting', () => {
  const other = of(11, 22, 33, 5)

  it('lifts a function', () => {
    const plus = T.treelize((a: number, b: number) => a + b)
    expect(plus(1, 2)).toBe(3)
    expect(plus(t, other)).toEqual(of(12, 24, 36, 9))
  })

  it('lifts a method, whose receiver is each leaf', () => {
    const total = T.treelizeMethod(function (this: number, ...more: number[]) {
      return more.reduce((sum, x) => sum + x, this)
    })
    expect(total(t, 2)).toEqual(of(3, 4, 5, 6))
    expect(total(t, other)).toEqual(of(12, 24, 36, 9))
  })

  it('lifts a static method, whose receiver stays the class', () => {
    class Sums {
      static tagged = T.treelize(function (this: unknown, a: number, b: number) {
        return [this, a + b]
      })
    }
    expect(Sums.tagged({ a: 1, b: 2 }, { a: 11, b: 23 })).toEqual({ a: [Sums, 12], b: [Sums, 25] })
  })
})

describe('members of leaves', () => {
  class Box {
    #content: number
    constructor(content: number) {
      this.#content = content
    }
    get content() {
      return this.#content
    }
    plus(x: number) {
      return this.#content + x
    }
  }
  const boxes = T.tree({ a: new Box(1), b: new Box(2) })
  const lists = of([1, 2], [2, 3], [3, 4], [4, 5])
  const records = T.tree({ a: T.raw({ a: 1, y: 2 }), c: { x: T.raw({ a: 3, y: 4 }) } })

  it('reads properties and calls methods', () => {
    expect(T.prop(boxes, 'content')).toEqual({ a: 1, b: 2 })
    expect(T.call(T.prop(boxes, 'plus'), 2)).toEqual({ a: 3, b: 4 })
    expect(T.invoke(boxes, 'plus', 2)).toEqual({ a: 3, b: 4 })
    expect(T.invoke(boxes, 'plus', { a: 10, b: 20 })).toEqual({ a: 11, b: 22 })
  })

  it('reads items', () => {
    expect(lists.a).toEqual([1, 2])
    expect(T.at(lists, 0)).toEqual(of(1, 2, 3, 4))
    expect(T.at(lists, -1)).toEqual(of(2, 3, 4, 5))
    expect(T.invoke(lists, 'toReversed')).toEqual(of([2, 1], [3, 2], [4, 3], [5, 4]))
    expect(T.at(lists.x, 0)).toEqual({ c: 3, d: 4 })
    expect({ ...records.a }).toEqual({ a: 1, y: 2 })
    expect(T.at(records, 'a')).toEqual({ a: 1, c: { x: 3 } })
  })

  it('sets items', () => {
    expect(T.setAt(lists, 0, -2)).toEqual(of([-2, 2], [-2, 3], [-2, 4], [-2, 5]))
    const doubled = T.setAt(lists, 0, next)
    expect(doubled).toEqual(of([2, 2], [3, 3], [4, 4], [5, 5]))
    expect(T.set(doubled, ['b'], [22, 33])).toEqual(of([2, 2], [22, 33], [4, 4], [5, 5]))
    const replaced = T.set(records, ['a'], T.raw({ a: 11, y: 22 }))
    expect(replaced).toEqual({ a: T.raw({ a: 11, y: 22 }), c: records.c })
    expect(T.setAt(replaced, 'a', -2)).toEqual({ a: T.raw({ a: -2, y: 22 }), c: { x: T.raw({ a: -2, y: 4 }) } })
  })

  it('removes items', () => {
    const tails = T.removeAt(lists, 0)
    expect(tails).toEqual(of([2], [3], [4], [5]))
    expect(T.remove(tails, ['b'])).toEqual({ a: [2], x: { c: [4], d: [5] } })
    expect(T.remove({ ...records, g: { x: T.raw({ a: 31, y: 42 }) } }, ['g'])).toEqual(records)
    expect(T.removeAt(records, 'a')).toEqual({ a: T.raw({ y: 2 }), c: { x: T.raw({ y: 4 }) } })
  })
})

describe('structure', () => {
  it('reads, sets and removes keys', () => {
    expect([t.a, t.b, t.x, t.x.c]).toEqual([1, 2, { c: 3, d: 4 }, 3])
    expect(() => T.get(t, ['ff'])).toThrow('No such key at ff')
    expect(T.set(t, ['a'], 3)).toEqual(of(3, 2, 3, 4))
    expect(T.leaves(T.set(t, ['b'], T.raw({ x: 1, y: 2 })))).toEqual([1, T.raw({ x: 1, y: 2 }), 3, 4])
    expect(T.leaves(T.set(t, ['b'], { x: 1, y: 2 }))).toEqual([1, 1, 2, 3, 4])
    expect(T.remove(t, ['a'])).toEqual({ b: 2, x: { c: 3, d: 4 } })
    expect(T.remove(T.remove(t, ['a']), ['x', 'c'])).toEqual({ b: 2, x: { d: 4 } })
  })

  it('compares, hashes, copies and serialises', () => {
    expect(T.equals(t, of(1, 2, 3, 4))).toBe(true)
    expect(T.equals(t, of(1, 2, 3, 5))).toBe(false)
    expect(T.equals(t, T.raw(t))).toBe(false)
    expect(T.hash(t)).toBe(T.hash(of(1, 2, 3, 4)))
    expect(T.clone(t.x)).toEqual({ c: 3, d: 4 })
    expect(T.toJson(t)).toBe('{"a":1,"b":2,"x":{"c":3,"d":4}}')
    expect(T.fromJson(T.toJson({ a: 1, b: 2, x: { c: 3 } }))).toEqual(E.right({ a: 1, b: 2, x: { c: 3 } }))
  })

  it('prints', () => {
    expect(T.show(t).split('\n')).toEqual(['tree', '├── a: 1', '├── b: 2', '└── x', '    ├── c: 3', '    └── d: 4'])
  })

  it('lists one level', () => {
    const flat = T.tree({ a: 1, b: 3, c: '233' })
    expect(T.keys({ a: 1, b: 2, x: 3 })).toEqual(['a', 'b', 'x'])
    expect(T.keys(flat)).toEqual(['a', 'b', 'c'])
    expect(T.values(flat)).toEqual([1, 3, '233'])
    expect(T.items(flat)).toEqual([
      ['a', 1],
      ['b', 3],
      ['c', '233'],
    ])
  })

  it('walks', () => {
    const small = T.tree({ a: 1, b: 2, c: { x: 2, y: 2 } })
    expect(T.walk(small)).toEqual([
      [[], small],
      [['a'], 1],
      [['b'], 2],
      [['c'], small.c],
      [['c', 'x'], 2],
      [['c', 'y'], 2],
    ])
  })

  it('maps', () => {
    expect(T.map(t, (x) => x + 2)).toEqual(of(3, 4, 5, 6))
    expect(T.map(t, () => 1)).toEqual(of(1, 1, 1, 1))
    expect(T.map(t, (_, path) => path)).toEqual(of(['a'], ['b'], ['x', 'c'], ['x', 'd']))
  })

  it('filters and masks', () => {
    expect(T.filter(t, (x) => x < 3)).toEqual({ a: 1, b: 2 })
    expect(T.filter(t, (x) => x < 3, { keepEmpty: true })).toEqual({ a: 1, b: 2, x: {} })
    expect(T.filter(t, (x) => x % 2 === 1)).toEqual({ a: 1, x: { c: 3 } })
    expect(T.filter(t, (_, [top]) => top !== 'a')).toEqual({ b: 2, x: { c: 3, d: 4 } })
    expect(T.mask(t, { a: true, b: false, x: false })).toEqual({ a: 1 })
    expect(T.mask(t, of(true, false, true, false))).toEqual({ a: 1, x: { c: 3 } })
  })

  it('reduces node by node', () => {
    expect(T.reduceNodes(t, (node) => Object.values(node).reduce((a, b) => a + b))).toBe(10)
    expect(T.reduceNodes(t, (node) => Object.values(node).reduce((a, b) => a * b))).toBe(24)
  })
})

describe('containers', () => {
  const xy = (x, y) => ({ x, y })

  it('unites', () => {
    expect(
      T.union(
        t,
        T.map(t, (x) => x % 2 === 1),
      ),
    ).toEqual(of([1, true], [2, false], [3, true], [4, false]))
  })

  it('rises as far as the leaves agree', () => {
    const ragged = xy(T.raw({ a: [1, 2], b: [2, 3] }), T.raw({ a: [5, 6, 7], b: [7, 8] }))
    expect(T.rise(ragged)).toEqual({ a: xy([1, 2], [5, 6, 7]), b: [xy(2, 7), xy(3, 8)] })
    const even = xy(T.raw({ a: [1, 2], b: [2, 3] }), T.raw({ a: [5, 6], b: [7, 8] }))
    expect(T.rise(even)).toEqual({ a: [xy(1, 5), xy(2, 6)], b: [xy(2, 7), xy(3, 8)] })
    expect(T.rise(even, { a: null, b: null })).toEqual({ a: xy([1, 2], [5, 6]), b: xy([2, 3], [7, 8]) })
  })

  it('subsides', () => {
    const inner = {
      c: { a: 3, b: 4 },
      d: [
        { a: 5, b: 6 },
        { a: 7, b: 8 },
      ],
    }
    const expected = {
      a: T.raw({ a: 1, k: '233', x: T.raw({ c: 3, d: [5, 7] }) }),
      b: T.raw({ a: 2, k: '233', x: T.raw({ c: 4, d: [6, 8] }) }),
    }
    expect(T.subside({ a: { a: 1, b: 2 }, x: T.raw(inner), k: '233' })).toEqual(expected)
    const template = { a: null, x: { c: null, d: [null] }, k: null }
    expect(T.subside({ a: { a: 1, b: 2 }, x: inner, k: '233' }, { template })).toEqual(expected)
  })
})
