import fc from 'fast-check'
import { flatten, unflatten } from '../tree/flatten'
import { tree } from '../tree/map'
import type { Tree } from '../tree/types'

/** A generated tree: its root is always a node. */
export type TreeNode<Leaf> = { readonly [key: string]: Tree<Leaf> }

export interface TreeConstraints {
  /** The longest path. Default 3. */
  readonly maxDepth?: number
  /** The most keys in a node. Default 3. */
  readonly maxKeys?: number
  /** Whether a node, the root included, may have no keys. Default true. */
  readonly emptyNodes?: boolean
  /** Default: a few letters, so that two trees overlap, and awkward keys such as `a.b`, `10` and `__proto__`. */
  readonly key?: fc.Arbitrary<string>
}

const defaultKey = fc.oneof(
  { weight: 3, arbitrary: fc.constantFrom('a', 'b', 'c', 'd') },
  { weight: 1, arbitrary: fc.constantFrom('a.b', 'a/b', '', '2', '10', 'é', '__proto__', 'constructor', 'toString') },
)

/** Frozen trees whose leaves come from `leaf`. */
export const treeOf = <Leaf>(
  leaf: fc.Arbitrary<Leaf>,
  { maxDepth = 3, maxKeys = 3, emptyNodes = true, key = defaultKey }: TreeConstraints = {},
): fc.Arbitrary<TreeNode<Leaf>> => {
  for (const [name, value] of Object.entries({ maxDepth, maxKeys })) {
    if (!Number.isInteger(value) || value < 1) throw new RangeError(`${name} must be a positive integer, got ${value}`)
  }
  const node = (depth: number): fc.Arbitrary<TreeNode<Leaf>> => {
    const child: fc.Arbitrary<Tree<Leaf>> = depth === 1 ? leaf : fc.oneof(leaf, node(depth - 1))
    const sizes = { minLength: emptyNodes ? 0 : 1, maxLength: maxKeys }
    return fc.uniqueArray(fc.tuple(key, child), { ...sizes, selector: ([name]) => name }).map(Object.fromEntries)
  }
  return node(maxDepth).map((data) => tree(data) as TreeNode<Leaf>)
}

/** Turns a tree of `count`-long arrays into `count` trees. */
export const unzip = <Leaf>(t: TreeNode<readonly Leaf[]>, count: number): TreeNode<Leaf>[] => {
  const { leaves, structure } = flatten<unknown>(t)
  const column = (i: number): Leaf[] => leaves.map((row) => (row as readonly Leaf[])[i])
  return Array.from({ length: count }, (_, i) => unflatten(structure, column(i)) as TreeNode<Leaf>)
}

/** `count` trees with the same keys and independent leaves. */
export const treesOf = <Leaf>(
  count: number,
  leaf: fc.Arbitrary<Leaf>,
  constraints?: TreeConstraints,
): fc.Arbitrary<TreeNode<Leaf>[]> =>
  treeOf(fc.array(leaf, { minLength: count, maxLength: count }), constraints).map((t) => unzip(t, count))
