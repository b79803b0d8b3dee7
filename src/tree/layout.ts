import { buildNode, sameKeys } from './node'
import type { Structure } from './structure'
import type { Node } from './types'

/**
 * How to read and build the nodes that have one list of keys. A program has few such lists and meets them millions of
 * times, so each is sorted once, and a busy one gets code of its own: `node.weight` is several times faster than
 * `node[key]`.
 */
export interface Layout {
  /** The keys as `Object.keys` gives them. */
  readonly found: readonly string[]
  /** The keys in key order. */
  readonly keys: readonly string[]

  /** A fresh array that starts with a node's children, in key order. */
  read: (node: Node) => unknown[]
  /** The inverse of `read`. The node is frozen. */
  build: (children: readonly unknown[]) => Node
  uses: number
  lastChild: Layout | undefined
  /** Kept for `flatten`: the structure of such a node of leaves, and the size of the last tree with such a root. */
  flat: Structure | undefined
  lastSize: number
}

const USES_BEFORE_SPECIALISING = 256
const MOST_KEYS = 64
const MOST_FIRST_KEYS = 1024
const MOST_PER_FIRST_KEY = 16

const layoutsByFirstKey = new Map<string | undefined, Layout[]>()
let mayGenerateCode = true

const generalLayout = (found: readonly string[]): Layout => {
  const keys = [...found].sort()
  return {
    found,
    keys,
    read: (node) => keys.map((key) => node[key]),
    build: (children) => buildNode(keys, (_, i) => children[i]),
    uses: 0,
    lastChild: undefined,
    flat: undefined,
    lastSize: 0,
  }
}

/** Keys enter the code only as JSON string literals. `__proto__` is left out, because a literal treats it specially. */
const specialise = (layout: Layout): void => {
  if (!mayGenerateCode || layout.keys.length > MOST_KEYS || layout.keys.includes('__proto__')) return
  const literals = layout.keys.map((key) => JSON.stringify(key))
  const reads = literals.map((key) => `node[${key}]`)
  const fields = literals.map((key, i) => `${key}: children[${i}]`)
  try {
    // The spare null stops V8 from storing numbers unboxed, and converting the array when a node joins them.
    layout.read = new Function('node', `return [${[...reads, 'null']}]`) as Layout['read']
    layout.build = new Function('children', `return Object.freeze({${fields}})`) as Layout['build']
  } catch {
    // A content security policy forbids it; the general functions give the same results.
    mayGenerateCode = false
  }
}

const remember = (layout: Layout): Layout => {
  if (layout.found.length > MOST_KEYS) return layout
  if (layoutsByFirstKey.size >= MOST_FIRST_KEYS) layoutsByFirstKey.clear()
  const others = layoutsByFirstKey.get(layout.found[0]) ?? []
  layoutsByFirstKey.set(layout.found[0], [layout, ...others.slice(0, MOST_PER_FIRST_KEY - 1)])
  return layout
}

const lookUp = (found: readonly string[]): Layout => {
  const candidates = layoutsByFirstKey.get(found[0]) ?? []
  for (let i = 0; i < candidates.length; i++) if (sameKeys(candidates[i].found, found)) return candidates[i]
  return remember(generalLayout(found))
}

/** `sameKeys(Object.keys(node), keys)`, in a form that V8 runs without allocating. */
const hasKeys = (node: Node, keys: readonly string[]): boolean => {
  let i = 0
  for (const key in node) if (key !== keys[i++] || !Object.prototype.hasOwnProperty.call(node, key)) return false
  return i === keys.length
}

/** Siblings tend to be alike, so the layout of the last node seen under `parent` is tried first. */
export const layoutOf = (node: Node, parent?: Layout): Layout => {
  let layout = parent?.lastChild
  if (layout === undefined || !hasKeys(node, layout.found)) {
    layout = lookUp(Object.keys(node))
    if (parent) parent.lastChild = layout
  }
  if (layout.uses < USES_BEFORE_SPECIALISING && ++layout.uses === USES_BEFORE_SPECIALISING) specialise(layout)
  return layout
}
