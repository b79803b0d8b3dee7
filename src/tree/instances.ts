import type { Applicative } from 'fp-ts/lib/Applicative.js'
import type { Eq } from 'fp-ts/lib/Eq.js'
import type { FoldableWithIndex1 } from 'fp-ts/lib/FoldableWithIndex.js'
import type { FunctorWithIndex1 } from 'fp-ts/lib/FunctorWithIndex.js'
import type { HKT } from 'fp-ts/HKT.js'
import type { Monoid } from 'fp-ts/lib/Monoid.js'
import type { Semigroup } from 'fp-ts/lib/Semigroup.js'
import type { Show } from 'fp-ts/lib/Show.js'
import type { TraversableWithIndex1 } from 'fp-ts/lib/TraversableWithIndex.js'
import { hasMembers, requirement } from './arguments'
import { equals } from './compare'
import { TreeError } from './error'
import { entries } from './flatten'
import { mapLeaves } from './map'
import { bothSides, overlay } from './merge'
import { asLeaf, isNode } from './node'
import { show } from './show'
import { traverseLeaves } from './traverse'
import type { Path, Tree } from './types'

export const URI = 'tensorgrove/Tree'
export type URI = typeof URI

declare module 'fp-ts/HKT.js' {
  interface URItoKind<A> {
    readonly 'tensorgrove/Tree': Tree<A>
  }
}

// The laws need a result to stay one leaf, so the instances make a record, such as an Option, raw.

const mapWithIndex = <A, B>(t: Tree<A>, fn: (path: Path, leaf: A) => B): Tree<B> =>
  mapLeaves(t, (leaf, path) => asLeaf(fn(path, leaf as A))) as Tree<B>

const indexed = <A>(t: Tree<A>): [Path, A][] => entries<unknown>(t) as [Path, A][]

const reduceWithIndex = <A, B>(t: Tree<A>, initial: B, step: (path: Path, result: B, leaf: A) => B): B =>
  indexed(t).reduce((result, [path, leaf]) => step(path, result, leaf), initial)

const reduceRightWithIndex = <A, B>(t: Tree<A>, initial: B, step: (path: Path, leaf: A, result: B) => B): B =>
  indexed(t).reduceRight((result, [path, leaf]) => step(path, leaf, result), initial)

const foldMapWithIndex =
  <M>(M: Monoid<M>) =>
  <A>(t: Tree<A>, fn: (path: Path, leaf: A) => M): M =>
    reduceWithIndex(t, M.empty, (path, result, leaf) => M.concat(result, fn(path, leaf)))

const traverseWithIndex =
  <F>(F: Applicative<F>) =>
  <A, B>(t: Tree<A>, fn: (path: Path, leaf: A) => HKT<F, B>): HKT<F, Tree<B>> =>
    traverseLeaves(F, t, (leaf, path) => F.map(fn(path, leaf as A), asLeaf)) as HKT<F, Tree<B>>

/** Also a `FunctorWithIndex`, with paths as indices. */
export const Functor: FunctorWithIndex1<URI, Path> = {
  URI,
  map: (t, fn) => mapWithIndex(t, (_, leaf) => fn(leaf)),
  mapWithIndex,
}

/** Also a `FoldableWithIndex`, with paths as indices. */
export const Foldable: FoldableWithIndex1<URI, Path> = {
  URI,
  reduce: (t, initial, step) => reduceWithIndex(t, initial, (_, result, leaf) => step(result, leaf)),
  reduceRight: (t, initial, step) => reduceRightWithIndex(t, initial, (_, leaf, result) => step(leaf, result)),
  foldMap: (M) => (t, fn) => foldMapWithIndex(M)(t, (_, leaf) => fn(leaf)),
  reduceWithIndex,
  reduceRightWithIndex,
  foldMapWithIndex,
}

/** Also a `TraversableWithIndex`, with paths as indices. */
export const Traversable: TraversableWithIndex1<URI, Path> = {
  ...Functor,
  ...Foldable,
  traverseWithIndex,
  traverse:
    <F>(F: Applicative<F>) =>
    <A, B>(t: Tree<A>, fn: (leaf: A) => HKT<F, B>) =>
      traverseWithIndex(F)(t, (_, leaf: A) => fn(leaf)),
  sequence:
    <F>(F: Applicative<F>) =>
    <A>(t: Tree<HKT<F, A>>) =>
      traverseWithIndex(F)(t, (_, leaf: HKT<F, A>) => leaf),
}

const requireInstance = (place: string, instance: unknown, method: string): void =>
  requirement(`an fp-ts instance with ${method}`, hasMembers(method))(place, { 'the argument': instance })

export const getEq = <A>(E: Eq<A>): Eq<Tree<A>> => {
  requireInstance('getEq', E, 'equals')
  return {
    equals: (a, b) => equals<unknown, unknown>(a, b, (x, y) => E.equals(x as A, y as A)),
  }
}

export const getShow = <A>(S: Show<A>): Show<Tree<A>> => {
  requireInstance('getShow', S, 'show')
  return {
    show: (t) => show<unknown>(t, (leaf) => S.show(leaf as A)),
  }
}

const isEmptyNode = (value: unknown): boolean => isNode(value) && Object.keys(value).length === 0

/** Joins the keys of both trees, and the leaves that both have with `S`. A leaf against a node with keys is an error. */
export const getSemigroup = <A>(S: Semigroup<A>): Semigroup<Tree<A>> => {
  requireInstance('getSemigroup', S, 'concat')
  return {
    concat: (first, second) =>
      overlay(first, second, (a, b, path) => {
        if (isEmptyNode(a)) return b
        if (isEmptyNode(b)) return a
        if (isNode(a) || isNode(b)) throw new TreeError('A leaf meets a node', path, bothSides(a, b))
        return asLeaf(S.concat(a as A, b as A))
      }) as Tree<A>,
  }
}

/** `getSemigroup`, with the empty tree as its identity. */
export const getMonoid = <A>(S: Semigroup<A>): Monoid<Tree<A>> => {
  requireInstance('getMonoid', S, 'concat')
  return { ...getSemigroup(S), empty: Object.freeze({}) }
}
