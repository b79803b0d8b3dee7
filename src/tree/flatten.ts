import { hasMembers, isNumber, requirement } from './arguments'
import { TreeError } from './error'
import { layoutOf, type Layout } from './layout'
import { mapLeaves, tree } from './map'
import { CYCLE_SEARCH_DEPTH, isNode, put } from './node'
import { allLeaves, flatStructure, LEAF, type Structure } from './structure'
import type { LeafOf, Mapped, Node, Path } from './types'

/** The leaves so far are `found[0..count)`. */
interface Harvest {
  readonly root: Node
  readonly found: unknown[]
  count: number
  isChecked: boolean
}

/** To save time `flatten` keeps no path. Should it get deep, one guarded pass over the whole tree stands in. */
const checkOnce = (harvest: Harvest): void => {
  if (!harvest.isChecked) tree(harvest.root)
  harvest.isChecked = true
}

const flattenNode = (harvest: Harvest, node: Node, layout: Layout, depth: number): Structure => {
  if (depth === CYCLE_SEARCH_DEPTH) checkOnce(harvest)
  const { found, count: before } = harvest
  const values = layout.read(node)
  const width = layout.keys.length
  const flat = (layout.flat ??= flatStructure(layout.keys))
  let i = 0
  for (; i < width && !isNode(values[i]); i++) found[before + i] = values[i]
  harvest.count += i
  if (i === width) return flat

  const children = allLeaves(width)
  const firstNode = i
  for (; i < width; i++) {
    const value = values[i]
    if (i === firstNode || isNode(value))
      children[i] = flattenNode(harvest, value as Node, layoutOf(value as Node, layout), depth + 1)
    else found[harvest.count++] = value
  }
  return { keys: flat.keys, children, size: harvest.count - before }
}

const LARGE = 10_000

/** V8 copies an array when the first fraction enters it, so a large one gets a sample leaf before its length. */
const roomFor = (root: Node, size: number): unknown[] => {
  if (size < LARGE) return new Array<unknown>(size)
  let sample: unknown = root
  for (let depth = 0; isNode(sample) && depth < CYCLE_SEARCH_DEPTH; depth++) sample = sample[Object.keys(sample)[0]]
  return Object.assign([sample], { length: size })
}

/** The leaves in key order, and the structure that `unflatten` needs to put them back. */
export const flatten = <T>(t: T): { leaves: LeafOf<T>[]; structure: Structure<T> } => {
  if (!isNode(t)) return { leaves: [t as LeafOf<T>], structure: LEAF as Structure<T> }
  const layout = layoutOf(t)
  // Growing the array costs more than the walk, so it starts at the size of the last tree like this one.
  const harvest = { root: t, found: roomFor(t, layout.lastSize) as LeafOf<T>[], count: 0, isChecked: false }
  const structure = flattenNode(harvest, t, layout, 0) as Structure<T>
  layout.lastSize = structure.size
  if (harvest.found.length > structure.size) harvest.found.length = structure.size
  return { leaves: harvest.found, structure }
}

const rebuild = ({ keys, children }: Structure, values: readonly unknown[], start: number): unknown => {
  if (keys === null) return values[start]
  const node = {}
  for (let i = 0, next = start; i < keys.length; next += children[i++].size) {
    put(node, keys[i], rebuild(children[i], values, next))
  }
  return Object.freeze(node)
}

const requireStructures = requirement('the one that flatten gave (fromEntries takes paths with leaves)', (value) => {
  const { keys, children, size } = (value ?? {}) as Partial<Structure>
  return keys !== undefined && Array.isArray(children) && isNumber(size)
})
const requireSequences = requirement('an array', hasMembers('length'))

/** The inverse of `flatten`. The leaves may be of a new type. */
export const unflatten = <T, Leaf>(structure: Structure<T>, values: readonly Leaf[]): Mapped<T, Leaf> => {
  requireStructures('unflatten', { structure })
  requireSequences('unflatten', { values })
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
