import { requireFunctions } from './arguments'
import { buildLazily, peek } from './delayed'
import { dual, treeThenFunction } from './dual'
import { layoutOf, type Layout } from './layout'
import { asLeaf, guardDepth, isNode, isRaw, sortedKeys } from './node'
import { childPath } from './path'
import type { Frozen, LeafOf, Mapped, Node, Path, Unless } from './types'
import { zip } from './zip'
import type { WrongLeaves } from './zip-types'

type Visit = (leaf: unknown, path: Path) => unknown

const mapNode = (root: unknown, node: Node, path: Path, fn: Visit, parent?: Layout): Node => {
  guardDepth(root, path)
  const layout = layoutOf(node, parent)
  const { keys, read, build } = layout
  const children = read(node)
  for (let i = 0; i < keys.length; i++) {
    const child = children[i]
    const below = childPath(path, keys[i])
    children[i] = isNode(child) ? mapNode(root, child, below, fn, layout) : fn(child, below)
  }
  return build(children)
}

/** `map` for callers that have no static shape to keep. */
export const mapLeaves = (t: unknown, fn: Visit): unknown => (isNode(t) ? mapNode(t, t, [], fn) : fn(t, []))

interface MapOptions {
  /** Computes each key of the result at its first read, once. */
  readonly delayed?: boolean
}

/** Replaces each leaf with `fn(leaf, path)`, in key order. A plain record that `fn` returns becomes a subtree. */
export const map: {
  <T, B>(t: T, fn: (leaf: LeafOf<T>, path: Path) => B, options?: MapOptions): Mapped<T, B>
  <T, B>(fn: (leaf: LeafOf<T>, path: Path) => B, options?: MapOptions): (t: T) => Mapped<T, B>
  <A, B>(
    fn: (leaf: A, path: Path) => B,
    options?: MapOptions,
  ): <T>(t: T & Unless<WrongLeaves<[T], [A]>>) => Mapped<T, B>
} = dual(treeThenFunction('map'), (t: unknown, fn: Visit, options?: MapOptions) =>
  options?.delayed ? zip([t], ([leaf], path) => fn(leaf, path), { delayed: true }) : mapLeaves(t, fn),
)

/** A frozen copy of a nested record. The leaves are shared with it, and not frozen. */
export const tree = <T>(data: T): Frozen<T> => mapLeaves(data, (leaf) => leaf) as Frozen<T>

/** A copy with `copyLeaf(leaf)` at each leaf: `clone(t, structuredClone)` shares nothing. Raw records stay leaves. */
export const clone = <T>(t: T, copyLeaf: (leaf: LeafOf<T>) => LeafOf<T> = (leaf) => leaf): Frozen<T> => {
  requireFunctions('clone', { copyLeaf })
  return mapLeaves(t, (leaf) => asLeaf(copyLeaf(leaf as LeafOf<T>))) as Frozen<T>
}

const freezeAt = (root: unknown, value: unknown, original: unknown, path: Path): unknown => {
  // Only immer makes a raw record that is not frozen.
  if (isRaw(value)) return Object.freeze(value)
  if (!isNode(value) || value === original) return value
  guardDepth(root, path)
  let intact = Object.isFrozen(value)
  const node = buildLazily(sortedKeys(value), (key) => {
    const before = isNode(original) && Object.hasOwn(original, key) ? peek(original, key) : undefined
    const given = peek(value, key)
    const child = freezeAt(root, given, before, childPath(path, key))
    intact &&= Object.is(child, given)
    return child
  })
  return intact ? value : node
}

/** Like `tree`, but keeps the subtrees that are frozen already, and those that `original` has in the same place. */
export const freezeNew = (value: unknown, original?: unknown): unknown => freezeAt(value, value, original, [])
