import { guardDepth, isNode, put, sortedKeys } from './node'
import { childPath } from './path'
import type { Frozen, LeafOf, Mapped, Path } from './types'

type Visit = (leaf: unknown, path: Path) => unknown

const mapAt = (root: unknown, value: unknown, path: Path, fn: Visit): unknown => {
  if (!isNode(value)) return fn(value, path)
  guardDepth(root, path)
  const node = {}
  for (const key of sortedKeys(value)) put(node, key, mapAt(root, value[key], childPath(path, key), fn))
  return Object.freeze(node)
}

/** `map` for callers that have no static shape to keep. */
export const mapLeaves = (t: unknown, fn: Visit): unknown => mapAt(t, t, [], fn)

/** Replaces each leaf with `fn(leaf, path)`, in key order. */
export function map<T, B>(t: T, fn: (leaf: LeafOf<T>, path: Path) => B): Mapped<T, B>
export function map<T, B>(fn: (leaf: LeafOf<T>, path: Path) => B): (t: T) => Mapped<T, B>
export function map(first: unknown, fn?: unknown): unknown {
  return fn === undefined ? (t: unknown) => mapLeaves(t, first as Visit) : mapLeaves(first, fn as Visit)
}

/** A frozen copy of a nested record. The leaves are shared with it, and not frozen. */
export const tree = <T>(data: T): Frozen<T> => mapLeaves(data, (leaf) => leaf) as Frozen<T>
