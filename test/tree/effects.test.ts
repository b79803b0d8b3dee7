import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import * as N from 'fp-ts/lib/number.js'
import * as O from 'fp-ts/lib/Option.js'
import * as RA from 'fp-ts/lib/ReadonlyArray.js'
import * as State from 'fp-ts/lib/State.js'
import * as S from 'fp-ts/lib/string.js'
import * as Task from 'fp-ts/lib/Task.js'
import * as io from 'io-ts'
import * as T from 'tensorgrove/tree'
import { describe, expect, it } from 'vitest'

const t = T.tree({ a: 1, x: { c: -3, d: -4 } })

describe('traverse', () => {
  it('validates every leaf', () => {
    const validation = E.getApplicativeValidation(RA.getSemigroup<string>())
    const positive = T.traverse(validation)((x: number, path) => (x > 0 ? E.right(x) : E.left([path.join('/')])))
    expect(positive(t)).toEqual(E.left(['x/c', 'x/d']))
    expect(positive(T.abs(t))).toEqual(E.right({ a: 1, x: { c: 3, d: 4 } }))
  })

  it('awaits a whole tree', async () => {
    expect(
      await pipe(
        t,
        T.traverse(Task.ApplicativePar)((x) => async () => x * 2),
      )(),
    ).toEqual({ a: 2, x: { c: -6, d: -8 } })
  })

  it('threads state in key order through many leaves without overflowing the stack', () => {
    const wide = Object.fromEntries(RA.makeBy(30_000, (i) => [`k${i}`, null]))
    const [numbered, count] = T.traverse(State.Applicative)(wide, () => (n: number) => [n, n + 1])(0)
    expect(count).toBe(30_000)
    expect(T.leaves(numbered).every((n, i) => n === i)).toBe(true)
  })
})

describe('instances', () => {
  it('keep a record, such as an Option, as one leaf', () => {
    const sequence = T.Traversable.sequence(O.Applicative)
    expect(sequence(T.Functor.map(t, O.some))).toEqual(O.some(t))
    expect(
      O.isNone(
        sequence(
          T.Functor.map(
            t,
            O.fromPredicate((x: number) => x > 0),
          ),
        ),
      ),
    ).toBe(true)
  })

  it('use paths as indices', () => {
    const name = (path) => `${path.join('')} `
    expect(T.Functor.mapWithIndex(t, name)).toEqual({ a: 'a ', x: { c: 'xc ', d: 'xd ' } })
    expect(T.Foldable.foldMapWithIndex(S.Monoid)(t, name)).toBe('a xc xd ')
    expect(T.Foldable.reduceRightWithIndex(t, '', (path, _, text) => text + name(path))).toBe('xd xc a ')
  })

  it('compare, show and join with the instances of their leaves', () => {
    const bySize = T.getEq({ equals: (a: number, b: number) => Math.abs(a) === Math.abs(b) })
    expect([bySize.equals(t, T.neg(t)), bySize.equals(t, T.add(t, 1))]).toEqual([true, false])
    expect(T.getShow(S.Show).show({ a: 'p' })).toBe('tree\n└── a: "p"')
    const { concat } = T.getSemigroup(N.SemigroupSum)
    expect(concat(t, { b: 2, x: { c: 10 } })).toEqual({ a: 1, b: 2, x: { c: 7, d: -4 } })
    expect(() => concat(t, { x: 1 })).toThrow(
      'A leaf meets a node at x: tree 1 has the node {c, d}, tree 2 has the leaf 1',
    )
  })
})

describe('codecs', () => {
  const problems = (value, decoder) => T.validate(value, decoder).left.map((error) => error.message)
  const fromText = new io.Type(
    'Digits',
    io.number.is,
    (x, context) => (/^\d+$/.test(x as string) ? io.success(Number(x)) : io.failure(x, context)),
    String,
  )

  it('report every failing path', () => {
    const shape = T.codec({ rate: io.number, name: io.string, sizes: T.everyLeaf(io.Int), deep: { k: io.null } })
    expect(problems({ rate: '1', sizes: { a: 1.5, x: { 'c.d': null, ok: 2 } }, deep: 1, typo: 0 }, shape)).toEqual([
      'Invalid value at deep: expected { k: null }, got 1',
      'Invalid value at name: expected string, got undefined',
      'Invalid value at rate: expected number, got "1"',
      'Invalid value at sizes.a: expected Int, got 1.5',
      'Invalid value at sizes.x["c.d"]: expected Int, got null',
      'Invalid value at typo: this key is not expected',
    ])
  })

  it('decode, guard and encode', () => {
    const shape = T.codec({ one: fromText, many: T.everyLeaf(fromText), maybe: io.union([io.undefined, io.string]) })
    const [text, decoded] = [
      { one: '1', many: { x: { c: '2' } } },
      { one: 1, many: { x: { c: 2 } } },
    ]
    expect(pipe(text, T.validate(shape))).toStrictEqual(E.right(decoded))
    expect(shape.encode(decoded)).toStrictEqual(text)
    expect([decoded, text, { ...decoded, extra: 1 }, { ...decoded, many: { a: '' } }].map(shape.is)).toEqual([
      true,
      false,
      false,
      false,
    ])
  })

  it('check nodes, and combine with io-ts', () => {
    const small = io.refinement(io.UnknownRecord, (node) => Object.keys(node).length <= 2, 'AtMostTwoKeys')
    const both = io.intersection([T.everyNode(small), T.everyLeaf(io.union([io.number, io.string]))])
    expect(T.validate(t, both)).toEqual(E.right(t))
    expect(problems({ x: { p: 1, q: 2, r: true } }, both)).toEqual([
      'Invalid value at x: expected AtMostTwoKeys, got {p: 1, q: 2, r: true}',
      'Invalid value at x.r: expected (number | string), got true',
    ])
  })

  it('fail on a cycle instead of throwing', () => {
    const cyclic = {}
    cyclic.self = cyclic
    for (const decoder of [T.everyLeaf(io.number), T.everyNode(io.unknown)])
      expect(problems(cyclic, decoder)[0]).toContain('Cycle at self')
  })

  it('refuse a constraint that is no codec', () => {
    expect(() => T.codec({ x: { c: Number } })).toThrow('A constraint needs an io-ts codec at x.c: got function Number')
  })
})
