import fc from 'fast-check'
import { getApplicativeComposition } from 'fp-ts/lib/Applicative.js'
import * as E from 'fp-ts/lib/Either.js'
import * as Identity from 'fp-ts/lib/Identity.js'
import * as O from 'fp-ts/lib/Option.js'
import * as RA from 'fp-ts/lib/ReadonlyArray.js'
import * as S from 'fp-ts/lib/string.js'
import { treeOf, treesOf } from 'tensorgrove/testing'
import * as T from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'
import { reversed } from '../test/support/trees'

const small = fc.integer({ min: -50, max: 50 })
const tree = treeOf(small)
const law = (name, ...args) => it(name, () => fc.assert(fc.property(...args)))

/** Equality that owes nothing to the library, and is safe with keys such as `constructor`. */
const canonical = (x) =>
  Array.isArray(x)
    ? x.map(canonical)
    : typeof x === 'object' && x !== null
      ? {
          tag: x[Symbol.toStringTag],
          fields: Object.keys(x)
            .sort()
            .map((key) => [key, canonical(x[key])]),
        }
      : x === 0
        ? 0
        : x
const same = (a, b) => void expect(canonical(a)).toEqual(canonical(b))

describe('Functor', () => {
  const { map } = T.Functor
  law('identity', tree, (t) =>
    same(
      map(t, (x) => x),
      t,
    ),
  )
  law('composition', tree, fc.func(small), fc.func(fc.string()), (t, f, g) =>
    same(
      map(map(t, f), g),
      map(t, (x) => g(f(x))),
    ),
  )
  law('composition through records', tree, (t) =>
    same(
      map(
        map(t, (x) => ({ x })),
        ({ x }) => x,
      ),
      t,
    ),
  )
  law('the index is the path', tree, (t) =>
    same(
      T.map(t, (_, path) => T.get(t, path)),
      t,
    ),
  )
})

describe('Foldable and Traversable', () => {
  const { traverse, sequence, foldMap, reduce, reduceRight } = T.Traversable
  const unlessLarge = (x) => (x > 40 ? O.none : O.some(x + 1))
  const unlessSmall = (x) => (x < -40 ? E.left(x) : E.right(x * 2))

  law('folds agree with the leaves', tree, (t) => {
    same(foldMap(RA.getMonoid())(t, RA.of), T.leaves(t))
    same(
      reduce(t, [], (xs, x) => [...xs, x]),
      T.leaves(t),
    )
    same(
      reduceRight(t, [], (x, xs) => [x, ...xs]),
      T.leaves(t),
    )
  })
  law('identity', tree, (t) =>
    same(
      traverse(Identity.Applicative)(t, (x) => x),
      t,
    ),
  )
  law('composition', tree, (t) => {
    const composed = getApplicativeComposition(O.Applicative, E.Applicative)
    const inTurn = O.Functor.map(traverse(O.Applicative)(t, unlessLarge), (u) =>
      traverse(E.Applicative)(u, unlessSmall),
    )
    same(
      traverse(composed)(t, (x) => O.Functor.map(unlessLarge(x), unlessSmall)),
      inTurn,
    )
  })
  law('naturality', tree, (t) =>
    same(
      O.fromEither(traverse(E.Applicative)(t, unlessSmall)),
      traverse(O.Applicative)(t, (x) => O.fromEither(unlessSmall(x))),
    ),
  )
  law('traverse is map, then sequence', tree, (t) =>
    same({ ...sequence(E.Applicative)(T.Functor.map(t, unlessSmall)) }, traverse(E.Applicative)(t, unlessSmall)),
  )
})

/** Trees whose keys differ freely, but in which a key is a leaf in all or a node in all. */
const overlapping = (leaf) => {
  const level = (depth) =>
    fc.record(
      { a: leaf, b: leaf, 10: leaf, ...(depth > 0 && { x: level(depth - 1), 'a.b': level(depth - 1) }) },
      { requiredKeys: [] },
    )
  return level(2)
}

describe('Monoid', () => {
  const { concat, empty } = T.getMonoid(S.Semigroup)
  const words = overlapping(fc.string())
  law('associativity', words, words, words, (a, b, c) => same(concat(concat(a, b), c), concat(a, concat(b, c))))
  law('identity', fc.oneof(treeOf(fc.string()), fc.string()), (t) => same([concat(empty, t), concat(t, empty)], [t, t]))
})

describe('modes', () => {
  const any = overlapping(small)
  const [strict, inner, outer, left] = (['strict', 'inner', 'outer', 'left'] as const).map(
    (mode) => T.operators({ mode, missing: () => 0 }).add,
  )
  const places = (t) => T.walk(t).map(([path]) => JSON.stringify(path))

  law('inner, outer and left are the intersection, the union and the first set of paths', any, any, (a, b) => {
    expect(new Set(places(inner(a, b)))).toEqual(new Set(places(a).filter((place) => places(b).includes(place))))
    expect(new Set(places(outer(a, b)))).toEqual(new Set([...places(a), ...places(b)]))
    expect(places(left(a, b))).toEqual(places(a))
  })
  law('each leaf is the sum of those at its path', any, any, (a, b) => {
    const read = (t, path) => path.reduce((node, key) => node?.[key], t) ?? 0
    for (const add of [inner, outer, left])
      for (const [path, sum] of T.entries(add(a, b))) expect(sum).toBe(read(a, path) + read(b, path))
  })
  law('strict succeeds exactly when the paths agree', any, any, (a, b) => {
    const succeeds = E.isRight(E.tryCatch(() => strict(a, b), String))
    expect(succeeds).toBe(places(a).join() === places(b).join())
  })
  law('all four agree on trees of one structure', treesOf(2, small), ([a, b]) => {
    for (const add of [inner, outer, left]) same(add(a, b), strict(a, b))
  })
  law('inner and outer commute and associate', any, any, any, (a, b, c) => {
    for (const add of [inner, outer]) same([add(a, b), add(add(a, b), c)], [add(b, a), add(a, add(b, c))])
  })
  law('the empty tree is neutral for outer and left, and absorbs inner', tree, (t) =>
    same([outer(t, {}), left(t, {}), inner(t, {})], [t, t, {}]),
  )
  law('a leaf broadcasts like map', tree, small, (t, k) =>
    same(
      T.sub(k, t),
      T.map(t, (x) => k - x),
    ),
  )
  law('delayed equals eager', any, any, (a, b) =>
    same(T.operators({ mode: 'outer', missing: () => 0, delayed: true }).add(a, b), outer(a, b)),
  )
  law('floorDiv and mod rebuild the dividend', tree, small.filter(Boolean), (t, k) =>
    same(T.add(T.mul(T.floorDiv(t, k), k), T.mod(t, k)), t),
  )
})

describe('round trips', () => {
  const several = fc.integer({ min: 1, max: 4 }).chain((count) => treesOf(count, small, { emptyNodes: false }))
  const withPath = treeOf(small, { emptyNodes: false }).chain((t) =>
    fc.tuple(
      fc.constant(t),
      fc.constantFrom(
        ...T.walk(t)
          .slice(1)
          .map(([path]) => path),
      ),
    ),
  )

  law('flatten', treeOf(fc.oneof(small, fc.array(small), fc.constantFrom(null, undefined, T.raw({ k: 1 })))), (t) => {
    const { leaves, structure } = T.flatten(t)
    same(T.unflatten(JSON.parse(JSON.stringify(structure)), leaves), t)
  })
  law('subside, then rise', several, (trees) => {
    const value = { first: trees[0], nested: T.raw({ all: trees }) }
    same([T.rise(T.subside(trees)), T.rise(T.subside(value))], [trees, value])
  })
  law('rise, then subside', treeOf(fc.tuple(small, fc.array(small, { minLength: 1 })), { emptyNodes: false }), (t) =>
    same(T.subside(T.rise(t)), t),
  )
  law('union, then rise by a template', treesOf(2, fc.array(small)), ([a, b]) =>
    same(T.rise(T.union(a, b), [null, null]), [a, b]),
  )
  law('JSON', treeOf(fc.jsonValue({ maxDepth: 2 })), (t) => same(T.fromJson(T.toJson(t)), E.right(t)))
  law('partition, then combine', tree, fc.func(fc.boolean()), (t, test) => same(T.combine(...T.partition(t, test)), t))
  law('select and exclude, then combine', withPath, ([t, path]) =>
    same(T.combine(T.select(t, [path]), T.exclude(t, [path])), t),
  )
  law('rename, there and back', withPath, ([t, path]) =>
    same(T.rename(T.rename(t, path, ['moved']), ['moved'], path), t),
  )
  law('get and set', withPath, tree, ([t, path], value) =>
    same([T.get(T.set(t, path, value), path), T.set(T.remove(t, path), path, T.get(t, path))], [value, t]),
  )
  law('a diff patches one tree into the other', tree, tree, (a, b) => {
    const patch = (t, change) =>
      change.kind === 'removed' ? T.remove(t, change.path) : T.set(t, change.path, change.after)
    same(T.diff(a, b).reduce(patch, a), b)
    expect(T.equals(a, b)).toBe(JSON.stringify(canonical(a)) === JSON.stringify(canonical(b)))
  })
})

describe('every operation', () => {
  const isEven = (x) => x % 2 === 0
  const builders = [
    T.tree,
    (t) => T.map(t, (x) => x + 1),
    (a, b) => T.sub(a, b),
    (a, b) => T.union(a, b),
    (a, b) => T.merge(a, b),
    (a, b) => T.mask(a, T.less(a, b)),
    (t) => T.filter(t, isEven),
    (t) => T.partition(t, isEven)[1],
  ]
  const operations = [
    ...builders,
    T.flatten,
    T.entries,
    T.walk,
    T.items,
    (a, b) => T.diff(a, b),
    (a, b) => T.set(a, ['new'], b),
    (a, b) => T.edit(a, (draft) => (draft.new = b)),
    (t) => [T.hash(t), T.show(t), T.toJson(t)],
  ]

  law('is independent of the order in which keys were inserted', treesOf(2, small), ([a, b]) => {
    for (const run of operations) same(run(reversed(a), b), run(a, reversed(b)))
  })
  law('leaves its arguments unchanged and unfrozen', treesOf(2, small), (trees) => {
    const [a, b] = trees.map(reversed)
    const before = JSON.stringify([a, b])
    for (const run of operations) run(a, b)
    expect(JSON.stringify([a, b])).toBe(before)
    expect(T.walk({ a, b }).filter(([, x]) => T.isNode(x) && Object.isFrozen(x))).toEqual([])
  })
  law('builds frozen nodes', treesOf(2, small), (trees) => {
    for (const build of builders)
      expect(T.walk(build(...trees.map(reversed))).every(([, x]) => !T.isNode(x) || Object.isFrozen(x))).toBe(true)
  })
})

law('fromEntries inverts entries, in any order', treeOf(small, { emptyNodes: false }), (t) =>
  same(T.fromEntries(T.entries(t).reverse()), t),
)
