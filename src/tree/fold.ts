import { requireFunctions } from './arguments'
import { dual } from './dual'
import { TreeError } from './error'
import { entries } from './flatten'
import { buildNode, guardDepth, isNode, sortedKeys } from './node'
import type { LeafOf, Node, Path, Tree } from './types'
import { describeSide } from './zip'

type Step<T, R> = (result: R, leaf: LeafOf<T>, path: Path) => R

/** Folds the leaves in key order. */
export const reduce: {
  <T, R>(t: T, initial: R, step: Step<T, R>): R
  <T, R>(initial: R, step: Step<T, R>): (t: T) => R
} = dual(
  3,
  (t: unknown, initial: unknown, step: Step<unknown, unknown>) =>
    entries(t).reduce((result, [path, leaf]) => step(result, leaf, path), initial),
  (_, step) => requireFunctions('reduce', { step }),
)

type Collapse<T, R> = (children: { readonly [key: string]: LeafOf<T> | R }, path: Path) => R

/** Folds from the bottom up: `fn` gets each node with its subtrees already replaced by their results. */
export const reduceNodes: {
  <T, R = LeafOf<T>>(t: T, fn: Collapse<T, R>): R
  <T, R = LeafOf<T>>(fn: Collapse<T, R>): (t: T) => R
} = dual(
  2,
  (t: unknown, fn: Collapse<unknown, unknown>) => {
    const collapse = (value: unknown, path: Path): unknown => {
      if (!isNode(value)) return value
      guardDepth(t, path)
      return fn(
        buildNode(sortedKeys(value), (key) => collapse(value[key], [...path, key])),
        path,
      )
    }
    return collapse(t, [])
  },
  (fn) => requireFunctions('reduceNodes', { fn }),
)

/** Every node and leaf with its path: the root first, and each node before its children. */
export const walk = <T>(t: T): [path: Path, value: Tree<LeafOf<T>>][] => {
  const found: [Path, Tree<LeafOf<T>>][] = []
  const visit = (value: unknown, path: Path): void => {
    found.push([path, value as Tree<LeafOf<T>>])
    if (!isNode(value)) return
    guardDepth(t, path)
    for (const key of sortedKeys(value)) visit(value[key], [...path, key])
  }
  visit(t, [])
  return found
}

/** The path of each leaf, in key order. */
export const paths = (t: unknown): Path[] => entries(t).map(([path]) => path)

type Key<T> = `${keyof T & (string | number)}`
type Child<T> = T[Exclude<keyof T, symbol>]

/** The keys of the top level, in key order. */
export const keys = <T extends object>(node: T): Key<T>[] => {
  if (!isNode(node)) throw new TreeError('Only a node has keys', [], `got ${describeSide(node)}`)
  return sortedKeys(node) as Key<T>[]
}

/** The subtrees and leaves of the top level, in key order. */
export const values = <T extends object>(node: T): Child<T>[] =>
  keys(node).map((key) => (node as Node)[key] as Child<T>)

/** The keys and values of the top level, in key order. */
export const items = <T extends object>(node: T): [key: Key<T>, value: Child<T>][] =>
  keys(node).map((key) => [key, (node as Node)[key] as Child<T>])
