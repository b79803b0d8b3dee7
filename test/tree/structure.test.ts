import { pipe } from 'fp-ts/lib/function.js'
import * as T from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'

const t = T.tree({ a: 1, x: { c: 3, d: 4 }, y: { e: 5 } })

describe('paths', () => {
  it('reads and writes, sharing what is untouched', () => {
    const changed = T.modify(t, ['x', 'c'], (c) => c * 10)
    expect(changed).toEqual({ a: 1, x: { c: 30, d: 4 }, y: { e: 5 } })
    expect(changed.y).toBe(t.y)
    expect(T.set(t, ['x', 'c'], 3)).toBe(t)
    expect(T.get(t, [])).toBe(t)
    expect([T.has(t, ['x', 'c']), T.has(t, ['a', 'c']), T.has(t, ['toString'])]).toEqual([true, false, false])
  })

  it('creates the parents of a new key, and freezes a copy of a new subtree', () => {
    const value = { k: 1 }
    const grown = T.set({}, ['p', 'q'], value)
    expect(grown).toEqual({ p: { q: { k: 1 } } })
    expect([grown, grown.p, grown.p.q, value].map(Object.isFrozen)).toEqual([true, true, true, false])
  })

  it('selects, excludes and renames, in a pipe too', () => {
    expect(T.select(t, [['x', 'c'], ['y'], ['y', 'e']])).toEqual({ x: { c: 3 }, y: { e: 5 } })
    expect(T.exclude(t, [['x'], ['x', 'c'], ['y', 'e']])).toEqual({ a: 1, y: {} })
    expect([T.select(t, []), T.exclude(t, []), T.select(t, [[]])]).toEqual([{}, t, t])
    expect(pipe(t, T.rename(['a'], ['y', 'a']), T.remove(['x']), T.set(['y', 'e'], 0), T.get(['y']))).toEqual({
      a: 1,
      e: 0,
    })
    expect(T.rename(t, ['a'], ['a', 'inner']).a).toEqual({ inner: 1 })
  })

  it.each([
    [() => T.get(t, ['x', 'z', 'w']), 'No such key at x.z: its parent is the node {c, d}'],
    [() => T.set(t, ['a', 'b'], 0), 'Cannot add a key at a.b: its parent is the leaf 1'],
    [() => T.select(t, [['z']]), 'No such key at z'],
    [() => T.exclude(t, [['z']]), 'No such key at z'],
    [() => T.remove(t, []), 'Cannot remove the whole tree'],
    [() => T.rename(t, ['a'], ['x', 'c']), 'The new name is taken at x.c: it holds the leaf 3'],
    [() => T.get(t, 'x.c'), 'get: path must be an array of keys, such as ["obs", "speed"], but is "x.c"'],
    [() => T.keys([1]), 'Only a node has keys'],
    [() => T.filter(1, () => true), 'Only a node can lose leaves'],
    [() => T.mask(t, { a: 1, x: true, y: true }), 'A mask needs a boolean at a: got 1'],
    [() => T.mask(t, { a: { b: true }, x: true, y: true }), 'A mask needs a boolean at a'],
    [() => T.combine(t, { x: { c: 0 } }), 'The parts overlap at x.c: tree 1 has the leaf 3, tree 2 has the leaf 0'],
    [() => T.unflatten(T.flatten(t).structure, [1]), 'the structure holds 4, got 1'],
    [() => T.rise({ a: [1, 2], b: [1] }), 'Cannot rise at b: expected the form of [1, 2], got [1]'],
    [() => T.rise(t), 'Cannot rise at a: expected an array or a raw record, got 1'],
    [() => T.rise({ a: [1] }, [null, null]), 'Cannot rise at a: expected the form of [null, null], got [1]'],
    [() => T.rise({ a: [1] }, [[null]]), 'Cannot rise at a["0"]: expected an array, got 1'],
    [() => T.rise({}), 'a tree without leaves needs a template'],
    [() => T.subside([t], { template: { a: null } }), 'The template does not fit at (root)'],
    [() => T.raw([1]), 'raw needs a plain record'],
  ])('refuses bad input (%#)', (run, message) => expect(run).toThrow(message))
})

describe('edit', () => {
  it('shares what the recipe leaves alone, and freezes the rest', () => {
    const edited = T.edit(t, (draft) => (draft.x.c += 1))
    expect(edited).toEqual({ a: 1, x: { c: 4, d: 4 }, y: { e: 5 } })
    expect(edited.y).toBe(t.y)
    expect([edited, edited.x].every(Object.isFrozen)).toBe(true)
    expect(T.edit(t, () => {})).toBe(t)
  })

  it('copies arrays, maps and raw records on write, and freezes nothing of the caller', () => {
    const source = { list: [1], table: new Map(), config: T.raw({ rate: 1 }), rest: { kept: [0] } }
    const added = { list: [2] }
    const edited = T.edit(source, (draft) => {
      draft.list.push(2)
      draft.table.set('k', 1)
      draft.config.rate = 2
      draft.added = added
    })
    expect([edited.list, edited.table.size, edited.config]).toEqual([[1, 2], 1, T.raw({ rate: 2 })])
    expect([source.list, source.table.size, source.config.rate]).toEqual([[1], 0, 1])
    expect([source.rest, source.rest.kept, added, added.list].some(Object.isFrozen)).toBe(false)
    expect([edited.added, edited.config].every(Object.isFrozen)).toBe(true)
  })
})

it('merges, the second tree winning', () => {
  expect(T.merge(t, { a: { b: 2 }, x: { d: 0, f: 6 }, y: null })).toEqual({
    a: { b: 2 },
    x: { c: 3, d: 0, f: 6 },
    y: null,
  })
  expect(T.merge(t, { a: 2 }).x).toBe(t.x)
})

it('partitions, with empty subtrees going to the rest', () => {
  expect(T.partition({ ...t, none: {} }, (x) => x > 3)).toEqual([
    { x: { d: 4 }, y: { e: 5 } },
    { a: 1, x: { c: 3 }, none: {} },
  ])
})

it('reduces leaves with their paths', () => {
  expect(
    pipe(
      t,
      T.reduce('', (text, x, path) => `${text}${path.join('')}${x} `),
    ),
  ).toBe('a1 xc3 xd4 ye5 ')
})

it('rises a tree without leaves by a template', () => {
  expect(T.rise({ x: {} }, [null, null])).toEqual([{ x: {} }, { x: {} }])
})

it('clones leaves on request', () => {
  const source = { a: [1], r: T.raw({ k: [2] }) }
  const copy = T.clone(source, structuredClone)
  expect(T.equals(copy, source)).toBe(true)
  expect([copy.a === source.a, copy.r.k === source.r.k, T.clone(source).a === source.a]).toEqual([false, false, true])
})

describe('comparison', () => {
  it.each([
    [NaN, NaN, true],
    [0, -0, true],
    [[1, [2, { k: 3 }]], [1, [2, { k: 3 }]], true],
    [T.raw({ a: 1, b: 2 }), T.raw({ b: 2, a: 1 }), true],
    [Float32Array.of(1), Float32Array.of(1), true],
    [new Date(5), new Date(5), true],
    [Float32Array.of(1), Int32Array.of(1), false],
    [[1], [1, 2], false],
    [1, '1', false],
    [null, undefined, false],
    [{}, [], false],
  ])('%o against %o is %s, and the hashes agree with that', (a, b, same) => {
    expect(T.equals({ a }, { a: b })).toBe(same)
    expect(T.hash({ a }) === T.hash({ a: b })).toBe(same)
  })

  it('compares other objects by identity, unless told how', () => {
    const [a, b] = [{ s: new Set([1]) }, { s: new Set([1]) }]
    expect([T.equals(a, a), T.equals(a, b), T.equals(a, b, (x, y) => x.size === y.size)]).toEqual([true, false, true])
    expect(T.hash(a, (s) => [...s])).toBe(T.hash({ s: [1] }))
  })

  it('lists differences', () => {
    expect(T.diff(t, { a: { b: 1 }, x: { c: 3, d: 5 }, z: {} })).toEqual([
      { kind: 'changed', path: ['a'], before: 1, after: { b: 1 } },
      { kind: 'changed', path: ['x', 'd'], before: 4, after: 5 },
      { kind: 'removed', path: ['y'], before: { e: 5 } },
      { kind: 'added', path: ['z'], after: {} },
    ])
  })
})

describe('fromEntries', () => {
  it('takes any order, any iterable and any key', () => {
    const built = T.fromEntries(
      new Map([
        [['x', 'd'], 4],
        [['__proto__'], 1],
        [['x', 'c'], 3],
      ]),
    )
    expect(JSON.stringify(built)).toBe('{"__proto__":1,"x":{"c":3,"d":4}}')
    expect(Object.isFrozen(built.x)).toBe(true)
    expect([T.fromEntries([]), T.fromEntries([[[], 5]])]).toEqual([{}, 5])
  })

  it.each([[['a']], [['a', 'b']]])('refuses %j beside the path a', (path) => {
    expect(() =>
      T.fromEntries([
        [path, 1],
        [['a'], 2],
      ]),
    ).toThrow('Two entries clash at a')
  })
})

it('gets a fallback only where nothing is', () => {
  const held = { a: undefined, b: 1 }
  expect([['a'], ['b'], ['c'], ['b', 'c']].map((path) => T.get(held, path, 9))).toEqual([undefined, 1, 9, 9])
  expect(T.get(held, ['c'], undefined)).toBeUndefined()
})

it('computes a delayed value once, at its first read, whatever is edited around it', () => {
  let calls = 0
  const lazy = T.delay({ a: 1, x: { c: 2 } }, ['x', 'late'], () => ({ calls: ++calls }))
  const edits = [
    T.set(lazy, ['x', 'c'], 0),
    T.delay(lazy, ['x', 'later'], () => ++calls),
    T.remove(lazy, ['x', 'c']),
    T.merge(lazy, { x: { d: 3 } }),
    T.merge({ a: 0 }, lazy),
    T.select(lazy, [['x', 'late']]),
    T.rename(T.rename(lazy, ['x', 'late'], ['b']), ['b'], ['x', 'late']),
  ]
  expect([T.has(lazy, ['x', 'late']), T.keys(lazy.x), T.set(lazy, ['x', 'late'], 0).x.late]).toEqual([
    true,
    ['c', 'late'],
    0,
  ])
  expect(calls).toBe(0)
  for (const edited of edits) expect(T.get(edited, ['x', 'late'])).toEqual({ calls: 1 })
  expect(T.add(lazy, 1)).toEqual({ a: 2, x: { c: 3, late: { calls: 2 } } })
  expect(Object.isFrozen(lazy.x.late)).toBe(true)
})
