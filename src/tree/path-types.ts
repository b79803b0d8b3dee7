import type { Frozen, IsNode, Path, Present, Primitive, Unless } from './types'

/** Numeric keys are written as strings in a path. */
type KeyIn<T, K> = K extends keyof T ? K : K extends `${infer N extends number}` ? N & keyof T : never
type Split<K extends string, Rest extends Path> = readonly [K, ...Rest]
type Flat<T> = { readonly [K in keyof T]: T[K] } & {}

/** The subtree or leaf of `T` at `P`: `never` if there is none, `unknown` if the path is not known statically. */
export type At<T, P extends Path> = unknown extends T
  ? T
  : P extends readonly []
    ? T
    : P extends Split<infer K, infer Rest>
      ? T extends unknown
        ? IsNode<T> extends true
          ? string extends K
            ? At<Present<T, keyof T>, Rest>
            : [KeyIn<T, K>] extends [never]
              ? never
              : At<Present<T, KeyIn<T, K> & keyof T>, Rest>
          : never
        : never
      : unknown

type Absent<T, P> = P extends Path ? ([At<T, P>] extends [never] ? { noSuchPath: P } : never) : never

/** Refuses a path, or any of a union of paths, that `T` surely lacks. */
export type HasPath<T, P> = Unless<Absent<T, P>>

/** `T` with `V` at `P`. Under a key that is not known statically, the old type may remain too. */
export type WithValue<T, P extends Path, V> = P extends readonly []
  ? [V] extends [Primitive & T]
    ? T
    : Frozen<V>
  : P extends Split<infer K, infer Rest>
    ? IsNode<T> extends true
      ? {
          readonly [Key in keyof T]: string extends K | Key
            ? T[Key] | WithValue<T[Key], Rest, V>
            : Key extends KeyIn<T, K>
              ? WithValue<Present<T, Key>, Rest, V>
              : T[Key]
        }
      : T
    : T

type Tails<P, K> =
  P extends Split<infer Head, infer Rest> ? (Head extends `${K & (string | number)}` ? Rest : never) : never
type Ends<P> = [Extract<P, readonly []>] extends [never] ? false : true
type IsDynamic<P> = true extends (P extends Path ? (string extends P[number] ? true : never) : never) ? true : false

/** `T` with every key optional: what is left of it after leaves are dropped. */
export type Pruned<T> = T extends unknown
  ? IsNode<T> extends true
    ? { readonly [K in keyof T]?: Pruned<T[K]> }
    : T
  : never

/** `T` without the union of paths `P`. */
export type Without<T, P> = [P] extends [never]
  ? T
  : IsDynamic<P> extends true
    ? Pruned<T>
    : T extends unknown
      ? IsNode<T> extends true
        ? {
            readonly [
              K in keyof T as string extends K ? K : Ends<Tails<P, K>> extends true ? never : K
            ]: string extends K ? T[K] : Without<T[K], Tails<P, K>>
          }
        : T
      : never

/** `T` with only the union of paths `P`. */
export type Only<T, P> =
  Ends<P> extends true
    ? T
    : IsDynamic<P> extends true
      ? Pruned<T>
      : T extends unknown
        ? IsNode<T> extends true
          ? { readonly [K in keyof T as [Tails<P, K>] extends [never] ? never : K]: Only<T[K], Tails<P, K>> }
          : T
        : never

type MergedKey<A, B, K> = K extends keyof B
  ? K extends keyof A
    ? Merged<Present<A, K>, Present<B, K>> | (B extends Record<K, unknown> ? never : Present<A, K>)
    : Present<B, K>
  : Present<A, K & keyof A>

type Marks<T> = { [K in keyof T]: 0 }

/** `A` overlaid with `B`. */
export type Merged<A, B> = B extends unknown
  ? A extends unknown
    ? [IsNode<A>, IsNode<B>] extends [true, true]
      ? Flat<{ [K in keyof (Marks<A> & Marks<B>)]: MergedKey<A, B, K> }>
      : Frozen<B>
    : never
  : never

type Nested<P extends Path, V> = P extends Split<infer K, infer Rest> ? { readonly [Key in K]: Nested<Rest, V> } : V

/** `T` with the subtree at `From` moved to `To`. */
export type Renamed<T, From extends Path, To extends Path> =
  IsDynamic<From | To> extends true ? unknown : Merged<Without<T, From>, Nested<To, At<T, From>>>

/** `T` with `V` at `P`, which may be new. */
export type Inserted<T, P extends Path, V> =
  IsDynamic<P> extends true ? unknown : Merged<Without<T, P>, Nested<P, Frozen<V>>>
