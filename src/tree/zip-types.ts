import type { IsNode, LeafOf, Present, StaticDepth } from './types'

/** Which keys a result has: those that all trees must share, those they do share, those of any, those of the first. */
export type Mode = 'strict' | 'inner' | 'outer' | 'left'

type List = readonly unknown[]
export type Nodes<T> = unknown extends T ? never : T extends unknown ? (IsNode<T> extends true ? T : never) : never
type Leaves<T> = unknown extends T ? T : T extends unknown ? (IsNode<T> extends true ? never : T) : never
type NodesIn<Ts extends List> = { [I in keyof Ts]: Nodes<Ts[I]> }[number]
type AnyKey<N> = N extends unknown ? Exclude<keyof N, symbol> : never
type Under<N, K> = N extends unknown ? (K extends keyof N ? Present<N, K> : never) : never

/** What each argument holds under `K`: a leaf goes down unchanged, and an absent key gives `Fill`. */
type Children<Ts extends List, K, Fill> = {
  [I in keyof Ts]: Leaves<Ts[I]> | Under<Nodes<Ts[I]>, K> | (K extends keyof Nodes<Ts[I]> ? never : Fill)
}

type FirstNode<Ts extends List> = Ts extends readonly [infer Head, ...infer Tail]
  ? Nodes<Head> | ([Leaves<Head>] extends [never] ? never : FirstNode<Tail>)
  : Nodes<Ts[number]>

type AtLeaves<Ts extends List> = true extends {
  [I in keyof Ts]: [Leaves<Ts[I]>] extends [never] ? true : false
}[number]
  ? never
  : Readonly<{ [I in keyof Ts]: Leaves<Ts[I]> }>

type ShapedLike<N, Ts extends List, M extends Mode, Fill> = N extends unknown
  ? { readonly [K in keyof N]: Zipped<Children<Ts, K, Fill>, M, Fill> }
  : never

type AtNodes<Ts extends List, M extends Mode, Fill> = [NodesIn<Ts>] extends [never]
  ? never
  : M extends 'strict' | 'left'
    ? ShapedLike<FirstNode<Ts>, Ts, M, Fill>
    : {
        readonly [K in M extends 'inner' ? keyof NodesIn<Ts> : AnyKey<NodesIn<Ts>>]: Zipped<
          Children<Ts, K, Fill>,
          M,
          Fill
        >
      }

/** The trees `Ts` paired by key, with a tuple of their leaves at each leaf. `Fill` is what `missing` returns. */
export type Zipped<Ts extends List, M extends Mode = 'strict', Fill = never> = AtLeaves<Ts> | AtNodes<Ts, M, Fill>

export type ModeOf<Options> = Options extends { readonly mode?: infer M }
  ? [Extract<M, Mode>] extends [never]
    ? 'strict'
    : Extract<M, Mode>
  : 'strict'
export type FillOf<Options> = Options extends { readonly missing: () => infer Fill } ? Fill : never

/** `Zipped` under the options of a lifted function. */
export type Paired<Ts extends List, Options> = Zipped<Ts, ModeOf<Options>, FillOf<Options>>

type Lacking<N, K> = N extends unknown ? Exclude<K, keyof N> : never
type NeededKey<N> = N extends unknown
  ? keyof {
      [
        K in AnyKey<N> & keyof N as string extends K
          ? never
          : number extends K
            ? never
            : N extends Record<K, unknown>
              ? K
              : never
      ]: 0
    }
  : never

/** The keys that some tree surely has and another surely lacks. */
type Unshared<Ts extends List, Keys> = {
  [I in keyof Ts]: [Nodes<Ts[I]>] extends [never] ? never : Lacking<Record<AnyKey<Nodes<Ts[I]>>, 0>, Keys>
}[number]

type SureKeys<Ts extends List> = { [I in keyof Ts]: keyof Nodes<Ts[I]> & NeededKey<Nodes<Ts[I]>> }[number]

type KeysAtOdds<Ts extends List, Options> =
  ModeOf<Options> extends 'strict'
    ? Unshared<Ts, SureKeys<Ts>>
    : ModeOf<Options> extends 'inner'
      ? never
      : 'missing' extends keyof Options
        ? never
        : Unshared<Ts, SureKeys<ModeOf<Options> extends 'left' ? [FirstNode<Ts>] : Ts>>

type Broadcast<Ts extends List, Options> = Options extends { readonly inherit: false }
  ? {
      [I in keyof Ts]: unknown extends Ts[I] ? never : [Nodes<Ts[I]>] extends [never] ? '(a leaf meets a node)' : never
    }[number]
  : never

type Below<Ts extends List, Options, K, Depth extends 0[]> = K extends string | number
  ? `${K}.${PathsAtOdds<Children<Ts, K, unknown>, Options, [...Depth, 0]> & string}`
  : never

type PathsAtOdds<Ts extends List, Options, Depth extends 0[] = []> = [NodesIn<Ts>] extends [never]
  ? never
  : Depth['length'] extends StaticDepth
    ? never
    : | `${KeysAtOdds<Ts, Options> & (string | number)}`
      | Broadcast<Ts, Options>
      | Below<Ts, Options, keyof NodesIn<Ts>, Depth>

/** Why the trees cannot be paired, or `never`. */
export type Mismatch<Ts extends List, Options> = `the trees differ at ${PathsAtOdds<Ts, Options> & string}`

/**
 * The arguments whose leaves do not fit their parameters, or `never`. Every check lets `unknown` pass: it is the type
 * that a nested call has while TypeScript tries overloads.
 */
export type WrongLeaves<Ts extends List, Params extends List> = {
  [I in keyof Ts]: unknown extends Ts[I]
    ? never
    : [LeafOf<Ts[I]>] extends [I extends keyof Params ? Params[I] : Params[number]]
      ? never
      : `argument ${I & (string | number)} has a leaf of the wrong type`
}[number]
