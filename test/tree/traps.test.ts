import * as tf from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import * as O from 'fp-ts/lib/Option.js'
import * as io from 'io-ts'
import { runInNewContext } from 'node:vm'
import * as T from 'tensorgrove/tree'
import { afterEach, describe, expect, it, vi } from 'vitest'

const roundTrip = (t) => T.unflatten(T.flatten(t).structure, T.leaves(t))

describe('keys', () => {
  it('come in one order in every traversal, integer-like ones too', () => {
    const t = { b: 'b', 10: '10', 2: '2', B: 'B', a: 'a' }
    const seen = (traverse) => {
      const order = []
      traverse((x) => order.push(x))
      return order
    }
    const orders = [
      T.leaves(t),
      T.keys(t),
      T.values(t),
      T.paths(t).flat(),
      T.walk(t)
        .slice(1)
        .map(([, x]) => x),
      seen((visit) => T.map(t, visit)),
      seen((visit) => T.treelize(visit)(t)),
      seen((visit) => T.treelize(visit, { mode: 'inner' })(t, { ...t, extra: 0 })),
      seen((visit) => T.filter(t, visit)),
      seen((visit) => T.show(t, (x) => `${visit(x)}`)),
    ]
    for (const order of orders) expect(order).toEqual(['10', '2', 'B', 'a', 'b'])
  })

  it('pair by name, not by position', () => {
    expect(T.sub({ a: 1, b: 20 }, { b: 2, a: 10 })).toEqual({ a: -9, b: 18 })
  })

  it('with dots do not collide with paths', () => {
    const t = { 'a.b': 1, a: { b: 2 } }
    expect([T.get(t, ['a.b']), T.get(t, ['a', 'b']), roundTrip(t)]).toEqual([1, 2, t])
    expect(T.hash({ 'a.b': 1 })).not.toBe(T.hash({ a: { b: 1 } }))
    expect(() => T.get({}, ['a.b'])).toThrow('at ["a.b"]')
  })

  it.each(['__proto__', 'constructor', 'toString', 'hasOwnProperty'])('may be %s', (key) => {
    const of = (x) => ({ [key]: { polluted: x } })
    const results = [
      T.tree(of(2)),
      T.add(of(1), of(1)),
      T.map(of(1), (x) => x + 1, { delayed: true }),
      T.operators({ mode: 'outer', missing: () => 0 }).add({}, of(2)),
      T.merge({}, of(2)),
      T.set({}, [key, 'polluted'], 2),
      T.select(of(2), [[key]]),
      T.filter(of(2), () => true),
      T.edit(of(1), (draft) => (draft[key].polluted = 2)),
      T.rise(T.union(of(2)))[0],
      roundTrip(of(2)),
      E.toUnion(T.fromJson(T.toJson(of(2)))),
      E.toUnion(T.codec(of(io.number)).decode(of(2))),
    ]
    for (const result of results) {
      expect(JSON.stringify(result)).toBe(`{"${key}":{"polluted":2}}`)
      expect(Object.getPrototypeOf(result)).toBe(Object.prototype)
    }
    expect('polluted' in {} || 'polluted' in Object).toBe(false)
    expect(() => T.add({}, of(1))).toThrow('Tree 1 lacks the key')
  })
})

it('empty subtrees survive every round trip', () => {
  const t = { a: 1, none: {}, x: { none: {} } }
  const results = [
    roundTrip(t),
    T.add(t, 0),
    T.rise(T.subside([t]))[0],
    T.combine(...T.partition(t, () => true)),
    E.toUnion(T.fromJson(T.toJson(t))),
  ]
  for (const result of results) expect(result).toStrictEqual(t)
})

it('missing is called afresh for each leaf, even below an absent subtree', () => {
  const t = T.treelize((list, _) => list, { mode: 'outer', missing: () => [] })({}, { a: 0, x: { c: 0, d: 0 } })
  expect(new Set(T.leaves(t)).size).toBe(3)
})

describe('nodes', () => {
  afterEach(() => vi.unstubAllGlobals())

  it('are plain records of any realm, and nothing else', () => {
    expect([{}, Object.create(null), runInNewContext('({ a: 1 })')].every(T.isNode)).toBe(true)
    const others = [
      null,
      1,
      [],
      runInNewContext('[]'),
      new Date(),
      new (class {})(),
      () => {},
      Object.create({}),
      T.raw({}),
    ]
    expect(others.some(T.isNode)).toBe(false)
  })

  it('raw records keep their tensors visible to tf.tidy', () => {
    expect(tf.tidy(() => ({ r: T.raw({ x: tf.scalar(1) }) })).r.x.isDisposed).toBe(false)
  })

  it('raw records and errors are recognised by a second copy of the library', async () => {
    vi.resetModules()
    const other = await import('tensorgrove/tree')
    expect(other.TreeError).not.toBe(T.TreeError)
    const record = other.raw({ k: 1 })
    expect([T.raw(record) === record, T.at({ a: record }, 'k')]).toEqual([true, { a: 1 }])
    expect(() => other.get({}, ['a'])).toThrow(T.TreeError)
    expect(new Error() instanceof T.TreeError).toBe(false)
  })

  const expectSteadyWhenBusy = (library, key) => {
    const t = { z: 1, [key]: { y: 2, [key]: 3 } }
    const run = () => JSON.stringify([library.add(t, library.neg(library.mul(t, 3))), library.leaves(t)])
    const expected = JSON.stringify([{ [key]: { [key]: -6, y: -4 }, z: -2 }, [3, 2, 1]])
    expect(new Set(Array.from({ length: 300 }, run))).toEqual(new Set([expected]))
  }

  it.each(['a', '', '7', '__proto__', 'a"b\\', 'a\nb\u2028', 'a}); //'])(
    'with the key %j read the same once busy',
    (key) => expectSteadyWhenBusy(T, key),
  )

  it('read the same where code generation is forbidden', async () => {
    vi.resetModules()
    const other = await import('tensorgrove/tree')
    const refuse = vi.fn(() => {
      throw new EvalError('forbidden')
    })
    vi.stubGlobal('Function', new Proxy(Function, { construct: refuse }))
    expectSteadyWhenBusy(other, 'a')
    expect(refuse).toHaveBeenCalledTimes(1)
  })

  it('may alternate between large and small under the same keys', () => {
    const wide = (count) => ({ x: Object.fromEntries(Array.from({ length: count }, (_, i) => [`k${i}`, 0.5])) })
    for (const count of [12_000, 3, 12_000, 13_000, 0])
      expect(T.leaves(wide(count))).toStrictEqual(Array(count).fill(0.5))
  })
})

describe('limits', () => {
  const nested = (depth) => Array.from({ length: depth }).reduce((k) => ({ k }), 1)
  const traversals = {
    tree: T.tree,
    flatten: T.flatten,
    entries: T.entries,
    walk: T.walk,
    add: (t) => T.add(1, t),
    delayed: (t) => T.leaves(T.map(t, (x) => x, { delayed: true })),
    filter: (t) => T.filter(t, () => true),
    reduceNodes: (t) => T.reduceNodes(t, () => 0),
    merge: (t) => T.merge(t, t),
    set: (t) => T.set(0, [], t),
    equals: (t) => T.equals(t, t),
    hash: (t) => T.hash(t),
    show: (t) => T.show(t),
    toJson: (t) => T.toJson(t),
    subside: (t) => T.subside([t]),
    traverse: (t) => T.traverse(O.Applicative)(t, O.some),
  }

  it.each(Object.entries(traversals))('%s takes 512 levels, and refuses more, or a cycle', (_, run) => {
    const cyclic = { a: 1, x: {} }
    cyclic.x.back = cyclic
    run(nested(512))
    for (const depth of [513, 100_000])
      expect(() => run(nested(depth))).toThrow(/^Nesting too deep at k\.k.*the limit is 512 levels$/)
    expect(() => run(cyclic)).toThrow('Cycle at x.back: this node contains itself')
  })

  it('a shared subtree is no cycle', () => {
    const shared = nested(40)
    expect(T.leaves({ a: shared, b: { shared } })).toEqual([1, 1])
  })

  it('a leaf that contains itself is an error where its content is needed', () => {
    const loop = () => {
      const list = []
      list.push(list)
      return { list }
    }
    const runs = [
      () => T.equals(loop(), loop()),
      () => T.hash(loop()),
      () => T.toJson(loop()),
      () => T.rise(loop()),
      () => T.subside(loop()),
    ]
    for (const run of runs) expect(run).toThrow(T.TreeError)
    expect(T.show(loop())).toContain('[[[[...]]]]')
  })
})
