import type { Tensor } from '@tensorflow/tfjs'
import * as E from 'fp-ts/lib/Either.js'
import { pipe } from 'fp-ts/lib/function.js'
import * as O from 'fp-ts/lib/Option.js'
import * as io from 'io-ts'
import * as T from 'tensorgrove/tree'
import { describe, expectTypeOf, it } from 'vitest'

type Of<Leaf> = { readonly a: Leaf; readonly x: { readonly c: Leaf } }

interface Layer {
  weight: Tensor
  bias?: Tensor
}

const t = T.tree({ a: 1, x: { c: 3 } })
const wider = T.tree({ a: 1, x: { c: 3, d: 4 } })
declare const layer: Layer
declare const tensor: Tensor
declare const dynamic: T.Tree<number>

describe('nodes and leaves', () => {
  it('makes nodes readonly', () => {
    expectTypeOf(t).toEqualTypeOf<Of<number>>()
    // @ts-expect-error a tree cannot be changed
    t.x.c = 4
  })

  it('takes interfaces for nodes, and instances, arrays, functions and raw records for leaves', () => {
    expectTypeOf<T.Mapped<Layer, 0>>().toEqualTypeOf<{ readonly weight: 0; readonly bias?: 0 }>()
    expectTypeOf<T.LeafOf<Layer>>().toEqualTypeOf<Tensor>()
    type Odd = Tensor | number[] | (() => void) | Date | Map<1, 2> | Float32Array | T.Raw<{ a: 1 }> | null
    expectTypeOf<T.Mapped<Odd, 0>>().toEqualTypeOf<0>()
    expectTypeOf<T.Mapped<{ f: () => void }, 0>>().toEqualTypeOf<{ readonly f: 0 }>()
  })

  it('copes with recursive types', () => {
    expectTypeOf(T.leaves(dynamic)).toEqualTypeOf<number[]>()
    expectTypeOf(T.map(dynamic, String)).toExtend<T.Tree<string>>()
    expectTypeOf(T.add(dynamic, dynamic)).toExtend<T.Tree<number>>()
    expectTypeOf(T.add(t, dynamic)).toExtend<T.Tree<number>>()
    expectTypeOf(T.get(dynamic, ['any', 'path'])).toExtend<T.Tree<number>>()
  })
})

describe('lifting', () => {
  const plus = (a: number, b: number) => a + b

  it('keeps the shape, in both call styles', () => {
    expectTypeOf(T.map(t, (v) => v > 0)).toEqualTypeOf<Of<boolean>>()
    expectTypeOf(
      pipe(
        t,
        T.map((v, path) => v * path.length),
        T.sub(1),
        T.neg,
        T.less(t),
      ),
    ).toEqualTypeOf<Of<boolean>>()
    expectTypeOf(T.add(10, t)).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.add(1, 2)).toEqualTypeOf<number>()
    expectTypeOf(T.add(t, { a: 1, x: 2 })).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.add({ n: 1, s: 'a' }, { n: 2, s: 'b' })).toEqualTypeOf<{ readonly n: number; readonly s: string }>()
    expectTypeOf(T.treelize(plus)(1, t)).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.treelize((...xs: number[]) => xs.join())(...[t, t].slice())).toEqualTypeOf<Of<string>>()
    expectTypeOf(T.treelize((a: Tensor, b: Tensor) => a.add(b).rank)(layer, layer)).toEqualTypeOf<
      T.Mapped<Layer, number>
    >()
    expectTypeOf(T.unflatten(T.flatten(t).structure, ['p', 'q'])).toEqualTypeOf<Of<string>>()
  })

  it('takes annotated functions and nested calls', () => {
    const double = T.map((v: number) => v * 2)
    expectTypeOf(double(t)).toEqualTypeOf<Of<number>>()
    expectTypeOf(
      pipe(
        t,
        T.map(Math.abs),
        double,
        T.filter((v: number) => v > 0),
      ),
    ).toEqualTypeOf<T.Pruned<Of<number>>>()
    expectTypeOf(T.add(T.mul(t, 2), T.div(T.neg(T.sub(t, 1)), 3))).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.treelize(plus)(T.mul(t, 2), 1)).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.invoke(T.map(t, String), 'repeat', 2)).toEqualTypeOf<Of<string>>()
    expectTypeOf(T.get(T.set(t, ['a'], 2), ['x', 'c'])).toEqualTypeOf<number>()
    // @ts-expect-error double takes numbers
    double({ a: 'x' })
    // @ts-expect-error a nested call is checked too
    T.add(T.mul(wider, 2), t)
  })

  it('follows the mode', () => {
    const [left, right] = [
      { a: 1, b: 2 },
      { b: 3, c: 4 },
    ] as const
    const missing = () => 0
    expectTypeOf(T.treelize(plus, { mode: 'inner' })(left, right)).toEqualTypeOf<{ readonly b: number }>()
    expectTypeOf(T.treelize(plus, { mode: 'left', missing })(left, right)).toEqualTypeOf<
      Readonly<Record<'a' | 'b', number>>
    >()
    expectTypeOf(T.treelize(plus, { mode: 'outer', missing: () => 0 })(t, { x: { d: 1 } })).toEqualTypeOf<
      typeof wider
    >()
    const loose = T.operators({ mode: 'outer', missing }, { mul: { mode: 'inner' } })
    expectTypeOf(loose.add(t, wider)).toEqualTypeOf<typeof wider>()
    expectTypeOf(loose.mul(t, wider)).toEqualTypeOf<Of<number>>()
  })

  it('refuses trees that do not pair', () => {
    // @ts-expect-error the first lacks x.d
    T.add(t, wider)
    // @ts-expect-error the second lacks x.d
    T.add(wider, t)
    // @ts-expect-error also in a pipe
    pipe(t, T.add(wider))
    // @ts-expect-error also for a lifted function
    T.treelize(plus)(t, wider)
    // @ts-expect-error outer mode needs missing
    T.treelize(plus, { mode: 'outer' })(t, wider)
    // @ts-expect-error so does left mode, for the keys of the first
    T.treelize(plus, { mode: 'left' })(wider, t)
    T.treelize(plus, { mode: 'left' })(t, wider)
    // @ts-expect-error no broadcasting
    T.treelize(plus, { inherit: false })(t, { a: 1, x: 2 })
    // @ts-expect-error union is strict
    T.union(t, wider)
    // @ts-expect-error so is a mask
    T.mask(t, { a: true })
  })

  it('refuses wrong leaves and wrong arity', () => {
    // @ts-expect-error strings do not multiply
    T.mul({ a: 'x' }, 2)
    // @ts-expect-error tensors have their own operators
    T.neg({ a: tensor })
    // @ts-expect-error plus takes numbers
    T.treelize(plus)(t, 'x')
    // @ts-expect-error plus takes two
    T.treelize(plus)(t)
    // @ts-expect-error missing must fit the parameters
    T.treelize(plus, { mode: 'outer', missing: () => 'x' })
  })

  it('reaches into leaves', () => {
    const words = T.map(t, String)
    expectTypeOf(T.at({ a: [1], b: ['x'] }, -1)).toEqualTypeOf<{ readonly a: number; readonly b: string }>()
    expectTypeOf(T.at({ a: T.raw({ y: 1, z: '' }) }, 'y')).toEqualTypeOf<{ readonly a: number }>()
    expectTypeOf(T.setAt({ a: [1] }, 0, 2)).toEqualTypeOf<{ readonly a: number[] }>()
    expectTypeOf(T.prop(words, 'length')).toEqualTypeOf<Of<number>>()
    expectTypeOf(pipe(words, T.prop('length'))).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.invoke(words, 'repeat', t)).toEqualTypeOf<Of<string>>()
    expectTypeOf(T.call(T.prop(words, 'startsWith'), '1')).toEqualTypeOf<Of<boolean>>()
    expectTypeOf(
      T.treelizeMethod(function (this: string, n: number) {
        return this.length > n
      })(words, 1),
    ).toEqualTypeOf<Of<boolean>>()
    // @ts-expect-error no such property
    T.prop(words, 'size')
    // @ts-expect-error repeat takes a number
    T.invoke(words, 'repeat', 'twice')
  })
})

describe('paths', () => {
  it('gives exact results', () => {
    expectTypeOf(T.get(t, ['x', 'c'])).toEqualTypeOf<number>()
    expectTypeOf(pipe(t, T.get(['x']))).toEqualTypeOf<{ readonly c: number }>()
    expectTypeOf(T.get(t, T.paths(t)[0])).toEqualTypeOf<unknown>()
    expectTypeOf(T.set(t, ['x', 'c'], 5)).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.set(t, ['x'], 'flat')).toEqualTypeOf<{ readonly a: number; readonly x: string }>()
    expectTypeOf(T.modify(t, ['x', 'c'], (c) => c > 0).x.c).toEqualTypeOf<boolean>()
    expectTypeOf(
      pipe(
        t,
        T.modify(['x', 'c'], (c) => c + 1),
      ),
    ).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.remove(wider, ['x', 'd'])).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.select(wider, [['a'], ['x', 'c']])).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.exclude(wider, [['a'], ['x', 'd']])).toEqualTypeOf<{ readonly x: { readonly c: number } }>()
    expectTypeOf(T.rename(t, ['a'], ['x', 'd'])).toEqualTypeOf<{ readonly x: typeof wider.x }>()
    expectTypeOf(T.merge(t, { x: { d: 4 } })).toEqualTypeOf<typeof wider>()
    expectTypeOf(T.merge(t, { a: 'one' }).a).toEqualTypeOf<string>()
  })

  it('refuses a wrong path', () => {
    // @ts-expect-error no such key
    T.get(t, ['x', 'd'])
    // @ts-expect-error also in a pipe
    pipe(t, T.get(['y']))
    // @ts-expect-error a leaf has no keys
    T.get(layer, ['weight', 'shape'])
    // @ts-expect-error a path is not a dotted string
    T.get(t, 'x.c')
    // @ts-expect-error no such key
    T.set(t, ['b'], 1)
    // @ts-expect-error no such key
    T.remove(t, ['b'])
    // @ts-expect-error the second path is wrong
    T.select(t, [['a'], ['b']])
    // @ts-expect-error no such key
    T.rename(t, ['b'], ['c'])
    // @ts-expect-error no such key in a draft
    T.edit(t, (draft) => (draft.x.d = 1))
  })
})

describe('structure', () => {
  it('types filters and their inverse', () => {
    expectTypeOf(T.filter(t, (v) => v > 1)).toEqualTypeOf<{
      readonly a?: number
      readonly x?: { readonly c?: number }
    }>()
    const [big, small] = T.partition(t, (v) => v > 1)
    expectTypeOf(T.combine(big, small)).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.combine(T.mul(big, 2), small)).toExtend<Of<number>>()
    expectTypeOf(T.edit(t, (draft) => (draft.x.c += 1))).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.reduce(t, '', (text, v) => text + v.toFixed())).toEqualTypeOf<string>()
    expectTypeOf(T.reduceNodes(t, (node) => Math.max(...Object.values(node)))).toEqualTypeOf<number>()
    expectTypeOf(T.keys(t)).toEqualTypeOf<('a' | 'x')[]>()
  })

  it('types union, subside and rise', () => {
    const pairs = T.union(t, T.map(t, String))
    expectTypeOf(pairs).toEqualTypeOf<Of<readonly [number, string]>>()
    expectTypeOf(T.rise(pairs)).toEqualTypeOf<readonly [Of<number>, Of<string>]>()
    expectTypeOf(T.subside([t, t].slice())).toEqualTypeOf<Of<readonly number[]>>()
    expectTypeOf(T.rise(T.subside([t, t].slice()))).toEqualTypeOf<readonly Of<number>[]>()
    const records = T.subside({ mean: t, names: [T.map(t, String)] })
    expectTypeOf(records.x.c.mean).toEqualTypeOf<number>()
    expectTypeOf(records.x.c.names).toEqualTypeOf<readonly string[]>()
    expectTypeOf(T.rise(records).mean).toEqualTypeOf<Of<number>>()
    expectTypeOf(T.rise(records, { mean: null, names: [null] }).names).toEqualTypeOf<readonly Of<string>[]>()
    const split = T.treelize((v: number): [number, boolean] => [v, v > 0], { rise: true })
    expectTypeOf(split(t)).toEqualTypeOf<readonly [Of<number>, Of<boolean>]>()
    expectTypeOf(T.treelize((v: number) => ({ v }), { rise: true })(t).v).toEqualTypeOf<Of<number>>()
    const count = T.treelize((xs: readonly number[]) => xs.length, { subside: true })
    expectTypeOf(count([t, t])).toEqualTypeOf<Of<number>>()
  })

  it('types effects and codecs', () => {
    expectTypeOf(T.traverse(O.Applicative)(t, (v) => O.some(`${v}`))).toEqualTypeOf<O.Option<Of<string>>>()
    const check = (v: number): E.Either<string, boolean> => E.right(v > 0)
    expectTypeOf(pipe(t, T.traverse(E.Applicative)(check))).toEqualTypeOf<E.Either<string, Of<boolean>>>()
    expectTypeOf(T.Functor.map(dynamic, (v: number) => `${v}`)).toEqualTypeOf<T.Tree<string>>()
    const shape = T.codec({ a: io.number, x: { c: io.number } })
    expectTypeOf(T.validate(null, shape)).toEqualTypeOf<E.Either<readonly T.TreeError[], Of<number>>>()
  })
})

it('types fallbacks, delayed values and entries', () => {
  expectTypeOf(T.get(t, ['x', 'c'], null)).toEqualTypeOf<number | null>()
  expectTypeOf(T.get(t, ['absent'], true as boolean)).toEqualTypeOf<boolean>()
  expectTypeOf(T.delay(t, ['x', 'd'], () => 4)).toEqualTypeOf<typeof wider>()
  expectTypeOf(
    pipe(
      t,
      T.delay(['x'], () => ({ e: 'late' })),
    ).x,
  ).toEqualTypeOf<{ readonly e: string }>()
  expectTypeOf(T.fromEntries(T.entries(t))).toEqualTypeOf<T.Tree<number>>()
})
