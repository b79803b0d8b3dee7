import { describe } from './describe'
import { dual, treeThenFunction } from './dual'
import { TreeError } from './error'
import { mapLeaves } from './map'
import { isNode, put, sortedKeys } from './node'
import type { Pruned } from './path-types'
import type { LeafOf, Node, Path, Unless } from './types'
import { describeSide, zip } from './zip'
import type { Mismatch, WrongLeaves } from './zip-types'

interface FilterOptions {
  /** Keeps the nodes that have no leaf left. Default false. */
  readonly keepEmpty?: boolean
}

type Predicate<T> = (leaf: LeafOf<T>, path: Path) => boolean

/** Keeps the leaves whose flag is `wanted`. `flags` has the keys of `node`. */
const prune = (node: Node, flags: Node, wanted: boolean, keepsEmpty: (original: Node) => boolean): Node => {
  const kept = {}
  for (const key of sortedKeys(node)) {
    const child = node[key]
    if (isNode(child)) {
      const rest = prune(child, flags[key] as Node, wanted, keepsEmpty)
      if (!isEmpty(rest) || keepsEmpty(child)) put(kept, key, rest)
    } else if (flags[key] === wanted) put(kept, key, child)
  }
  return Object.freeze(kept)
}

const isEmpty = (node: Node): boolean => Object.keys(node).length === 0

const needNode = (t: unknown): Node => {
  if (isNode(t)) return t
  throw new TreeError('Only a node can lose leaves', [], `got ${describeSide(t)}`)
}

const flag = (t: unknown, test: Predicate<unknown>): Node =>
  mapLeaves(needNode(t), (leaf, path) => Boolean(test(leaf, path))) as Node

/** Keeps the leaves that pass `test`. */
export const filter: {
  <T>(t: T, test: Predicate<T>, options?: FilterOptions): Pruned<T>
  <T>(test: Predicate<T>, options?: FilterOptions): (t: T) => Pruned<T>
} = dual(treeThenFunction('filter'), (t: Node, test: Predicate<unknown>, options?: FilterOptions) =>
  prune(t, flag(t, test), true, () => options?.keepEmpty ?? false),
)

type Masks<T, M> = Unless<Mismatch<[T, M], unknown> | WrongLeaves<[M], [boolean]>>

/** Keeps the leaves where `flags` is true. One boolean may stand for a whole subtree. */
export const mask: {
  <T, M>(t: T, flags: M & Masks<T, M>, options?: FilterOptions): Pruned<T>
  <M>(flags: M): <T>(t: T & Masks<T, M>) => Pruned<T>
} = dual(2, (t: unknown, flags: unknown, options?: FilterOptions) => {
  const spread = zip([needNode(t), flags], (leaves) => leaves[1], {})
  const isKept = (_: unknown, path: Path): boolean => {
    const value = path.reduce((node, key) => (node as Node)[key], spread)
    if (typeof value === 'boolean') return value
    throw new TreeError('A mask needs a boolean', path, `got ${describe(value)}`)
  }
  return filter(t, isKept, options)
})

declare const whole: unique symbol

/** One of the two results of `partition`. Its type remembers the whole for `combine`. */
export type Part<T> = Pruned<T> & { readonly [whole]?: T }

/** The trees that `A` and `B` are parts of, or `Otherwise`. */
export type WholeOf<A, B, Otherwise> = typeof whole extends keyof A & keyof B
  ? NonNullable<A[typeof whole & keyof A] | B[typeof whole & keyof B]>
  : Otherwise

/** The leaves that pass `test`, and the rest. Empty subtrees go with the rest, so `combine` restores `t` exactly. */
export const partition: {
  <T>(t: T, test: Predicate<T>): [passed: Part<T>, rest: Part<T>]
  <T>(test: Predicate<T>): (t: T) => [passed: Part<T>, rest: Part<T>]
} = dual(treeThenFunction('partition'), (t: Node, test: Predicate<unknown>) => {
  const flags = flag(t, test)
  return [prune(t, flags, true, () => false), prune(t, flags, false, isEmpty)]
})
