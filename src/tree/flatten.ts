import { TreeError } from './error'
import { mapLeaves } from './map'
import { guardDepth, isNode, put, sortedKeys } from './node'
import type { LeafOf, Mapped, Path } from './types'

/** A tree without its leaves. It is plain JSON data, the same for all trees that have the same keys. */
export interface Structure<T = unknown> {
  /** The sorted keys of a node; `null` for a leaf. */
  readonly keys: readonly string[] | null
  readonly children: readonly Structure[]
  /** The number of leaves. */
  readonly size: number
  /** Never present: it carries the static shape to `unflatten`. */
  readonly _shape?: T
}

const LEAF: Structure = Object.freeze({ keys: null, children: Object.freeze([]), size: 1 })

const flattenInto = (found: unknown[], root: unknown, value: unknown, path: string[]): Structure => {
  if (!isNode(value)) {
    found.push(value)
    return LEAF
  }
  guardDepth(root, path)
  const keys = sortedKeys(value)
  const children = new Array<Structure>(keys.length)
  const before = found.length
  for (let i = 0; i < keys.length; i++) {
    path.push(keys[i])
    children[i] = flattenInto(found, root, value[keys[i]], path)
    path.pop()
  }
  return { keys, children, size: found.length - before }
}

/** The leaves in key order, and the structure that `unflatten` needs to put them back. */
export const flatten = <T>(t: T): { leaves: LeafOf<T>[]; structure: Structure<T> } => {
  const found: LeafOf<T>[] = []
  return { leaves: found, structure: flattenInto(found, t, t, []) as Structure<T> }
}

const rebuild = ({ keys, children }: Structure, values: readonly unknown[], start: number): unknown => {
  if (keys === null) return values[start]
  const node = {}
  for (let i = 0, next = start; i < keys.length; next += children[i++].size) {
    put(node, keys[i], rebuild(children[i], values, next))
  }
  return Object.freeze(node)
}

/** The inverse of `flatten`. The leaves may be of a new type. */
export const unflatten = <T, Leaf>(structure: Structure<T>, values: readonly Leaf[]): Mapped<T, Leaf> => {
  if (values.length !== structure.size) {
    throw new TreeError('Wrong number of leaves', [], `the structure holds ${structure.size}, got ${values.length}`)
  }
  return rebuild(structure, values, 0) as Mapped<T, Leaf>
}

/** The leaves in key order. */
export const leaves = <T>(t: T): LeafOf<T>[] => flatten(t).leaves

/** Each leaf with its path, in key order. */
export const entries = <T>(t: T): [path: Path, leaf: LeafOf<T>][] => {
  const found: [Path, LeafOf<T>][] = []
  mapLeaves(t, (leaf, path) => found.push([path, leaf as LeafOf<T>]))
  return found
}
