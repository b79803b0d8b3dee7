import { TreeError } from './error'
import type { Node, Path, Raw } from './types'

/** The longest path a tree may have. */
export const MAX_DEPTH = 512

/** Shallower nodes skip the search for a cycle: a cycle soon gets this deep. */
export const CYCLE_SEARCH_DEPTH = 16

/** Leaves tend to be of one class, and V8 tests for a known prototype faster than it fetches one. */
let lastLeafPrototype: object = Array.prototype

/** Whether a value is a plain record. Everything else, arrays and `raw` records included, is a leaf. */
export const isNode = (value: unknown): value is Node => {
  if (typeof value !== 'object' || value === null) return false
  if (Object.prototype.isPrototypeOf.call(lastLeafPrototype, value)) return false
  const prototype: object | null = Object.getPrototypeOf(value)
  // The last case is a record of another realm, such as a notebook cell.
  if (prototype === Object.prototype || prototype === null || Object.getPrototypeOf(prototype) === null) return true
  lastLeafPrototype = prototype
  return false
}

const rawMark = Symbol.for('tensorgrove.raw')

const rawPrototype: object = Object.create(Object.prototype, {
  [rawMark]: { value: true },
  // immer drafts such a record, and its copies stay raw.
  [Symbol.for('immer-draftable')]: { value: true },
  [Symbol.toStringTag]: { value: 'Raw' },
})

export const isRaw = (value: unknown): value is Raw<Node> =>
  typeof value === 'object' && value !== null && rawMark in value

/** A frozen shallow copy of a record that counts as one leaf. Its fields read as before. */
export const raw = <T extends object>(record: T): Raw<T> => {
  if (isRaw(record)) return record as Raw<T>
  if (!isNode(record)) throw new TreeError('raw needs a plain record', [], 'any other value is a leaf already')
  return Object.freeze(Object.setPrototypeOf({ ...record }, rawPrototype))
}

/** A value as one leaf, even when it is a plain record. */
export const asLeaf = (value: unknown): unknown => (isNode(value) ? raw(value) : value)

/** The keys of a node in the one order that every traversal uses: by UTF-16 code unit. */
export const sortedKeys = (node: Node): string[] => {
  const keys = Object.keys(node)
  for (let i = 1; i < keys.length; i++) if (keys[i - 1] > keys[i]) return keys.sort()
  return keys
}

/** The keys of all the nodes, sorted. */
export const allKeys = (nodes: readonly Node[]): string[] => [...new Set(nodes.flatMap(Object.keys))].sort()

/** Whether two arrays hold the same keys in the same order. */
export const sameKeys = (a: readonly string[], b: readonly string[]): boolean => {
  if (a.length !== b.length) return false
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false
  return true
}

/** `node[key] = value`, even when the key is `__proto__`. */
export const put = (node: Record<string, unknown>, key: string, value: unknown): void => {
  if (key !== '__proto__') node[key] = value
  else Object.defineProperty(node, key, { value, enumerable: true, writable: true, configurable: true })
}

/** A frozen node with `child(key)` under each key. */
export const buildNode = (keys: readonly string[], child: (key: string, index: number) => unknown): Node => {
  // V8 turns a record that grows wide by assignment into a hash table, which is slow to read.
  if (keys.length > 12) return Object.freeze(Object.fromEntries(keys.map((key, i) => [key, child(key, i)])))
  const node = {}
  for (let i = 0; i < keys.length; i++) put(node, keys[i], child(keys[i], i))
  return Object.freeze(node)
}

const refuseCycle = (root: unknown, path: Path): void => {
  const ancestors = new Set<unknown>()
  for (let depth = 0, node = root; depth < path.length && isNode(node); node = node[path[depth++]]) {
    if (ancestors.has(node)) throw new TreeError('Cycle', path.slice(0, depth), 'this node contains itself')
    ancestors.add(node)
  }
}

/** Every recursion calls this on entering the node at `path`, so that none can overflow the stack. */
export const guardDepth = (root: unknown, path: Path): void => {
  if (path.length < CYCLE_SEARCH_DEPTH) return
  if (path.length % CYCLE_SEARCH_DEPTH === 0) refuseCycle(root, path)
  if (path.length >= MAX_DEPTH) throw new TreeError('Nesting too deep', path, `the limit is ${MAX_DEPTH} levels`)
}
