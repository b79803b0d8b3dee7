import { requireFunctions } from './arguments'
import { isTypedArray } from './describe'
import { dual } from './dual'
import { TreeError } from './error'
import { allKeys, guardDepth, isNode, isRaw, MAX_DEPTH, sortedKeys } from './node'
import type { LeafOf, Node, Path, Tree } from './types'

/** The kind and the parts of a value that is compared by content. Other objects are compared by identity. */
const contents = (value: unknown): { kind: string; parts: ArrayLike<unknown> } | undefined => {
  if (typeof value !== 'object') return undefined
  if (Array.isArray(value)) return { kind: 'Array', parts: value }
  if (isTypedArray(value)) return { kind: value[Symbol.toStringTag], parts: value }
  if (value instanceof Date) return { kind: 'Date', parts: [value.getTime()] }
  if (!isNode(value) && !isRaw(value)) return undefined
  return { kind: isRaw(value) ? 'Raw' : 'Record', parts: sortedKeys(value).flatMap((key) => [key, value[key]]) }
}

/** Depth within a leaf counts apart from the depth of the leaf. */
const guardLeaf = (path: Path, depth: number): void => {
  if (depth >= MAX_DEPTH)
    throw new TreeError('A leaf contains itself or nests too deep', path, `the limit is ${MAX_DEPTH} levels`)
}

/** Arrays, typed arrays, raw records and dates are equal by content, and NaN equals NaN. */
export const sameLeaf = (a: unknown, b: unknown, path: Path, depth = 0): boolean => {
  if (a === b || Object.is(a, b)) return true
  const [left, right] = [contents(a), contents(b)]
  if (!left || !right || left.kind !== right.kind || left.parts.length !== right.parts.length) return false
  guardLeaf(path, depth)
  for (let i = 0; i < left.parts.length; i++)
    if (!sameLeaf(left.parts[i], right.parts[i], path, depth + 1)) return false
  return true
}

/** One difference between two trees. A subtree that only one of them has is one change. */
export type Change<A = unknown, B = A> =
  | { readonly kind: 'added'; readonly path: Path; readonly after: Tree<B> }
  | { readonly kind: 'removed'; readonly path: Path; readonly before: Tree<A> }
  | { readonly kind: 'changed'; readonly path: Path; readonly before: Tree<A>; readonly after: Tree<B> }

type Same<A, B> = (a: LeafOf<A>, b: LeafOf<B>) => boolean

const checkSame =
  (name: string) =>
  (_: unknown, same: unknown): void => {
    if (same) requireFunctions(name, { same })
  }

/** Reports the changes in key order, until there are `most`. */
const changes = (a: unknown, b: unknown, same: Same<unknown, unknown> | undefined, most: number): Change[] => {
  const found: Change[] = []
  const compareKey = (left: Node, right: Node, key: string, path: Path): void => {
    if (!Object.hasOwn(left, key)) found.push({ kind: 'added', path, after: right[key] })
    else if (!Object.hasOwn(right, key)) found.push({ kind: 'removed', path, before: left[key] })
    else compare(left[key], right[key], path)
  }
  const compare = (before: unknown, after: unknown, path: Path): void => {
    if (isNode(before) && isNode(after)) {
      guardDepth(a, path)
      guardDepth(b, path)
      for (const key of allKeys([before, after]))
        if (found.length < most) compareKey(before, after, key, [...path, key])
    } else if (isNode(before) || isNode(after) || !(same ? same(before, after) : sameLeaf(before, after, path))) {
      found.push({ kind: 'changed', path, before, after })
    }
  }
  compare(a, b, [])
  return found
}

/** What must change to turn `a` into `b`, in key order. */
export const diff: {
  <A, B>(a: A, b: B, same?: Same<A, B>): Change<LeafOf<A>, LeafOf<B>>[]
  <B>(b: B): <A>(a: A) => Change<LeafOf<A>, LeafOf<B>>[]
} = dual(2, (a: unknown, b: unknown, same?: Same<unknown, unknown>) => changes(a, b, same, Infinity), checkSame('diff'))

/**
 * Whether two trees have the same keys and equal leaves. By default arrays, typed arrays, raw records and dates are
 * equal by content, and other objects, tensors among them, by identity.
 */
export const equals: {
  <A, B>(a: A, b: B, same?: Same<A, B>): boolean
  (b: unknown): (a: unknown) => boolean
} = dual(
  2,
  (a: unknown, b: unknown, same?: Same<unknown, unknown>) => changes(a, b, same, 1).length === 0,
  checkSame('equals'),
)

/** FNV-1a, closed by a value that no character has, so that `ab`, `c` differs from `a`, `bc`. */
const mix = (state: number, text: string): number => {
  for (let i = 0; i <= text.length; i++)
    state = Math.imul(state ^ (i < text.length ? text.charCodeAt(i) : 0x10000), 0x01000193)
  return state
}

const mixLeaf = (state: number, leaf: unknown, path: Path, depth: number): number => {
  const inside = contents(leaf)
  if (!inside) return mix(mix(state, typeof leaf), Object(leaf) === leaf ? '' : String(leaf))
  guardLeaf(path, depth)
  state = mix(state, `${inside.kind} ${inside.parts.length}`)
  for (let i = 0; i < inside.parts.length; i++) state = mixLeaf(state, inside.parts[i], path, depth + 1)
  return state
}

/**
 * A 32-bit hash on which equal trees agree. Leaves that are equal only by identity all hash alike, unless `summarize`
 * replaces each leaf with data to hash.
 */
export const hash = <T>(t: T, summarize: (leaf: LeafOf<T>) => unknown = (leaf) => leaf): number => {
  requireFunctions('hash', { summarize })
  const visit = (state: number, value: unknown, path: Path): number => {
    if (!isNode(value)) return mixLeaf(state, summarize(value as LeafOf<T>), path, 0)
    guardDepth(t, path)
    const keys = sortedKeys(value)
    return keys.reduce(
      (next, key) => visit(mix(next, key), value[key], [...path, key]),
      mix(state, `Node ${keys.length}`),
    )
  }
  return visit(0x811c9dc5, t, []) >>> 0
}
