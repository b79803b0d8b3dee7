import { map, type Path, type Tree } from '../../tree'
import { MAX_DEPTH } from '../../tree/node'
import { METADATA_KEY } from './header'

/** The metadata entry that records a tree's structure: `{ "version": 1, "tree": <the tree with names as leaves> }`. */
export const STRUCTURE_KEY = 'tensorgrove'
const VERSION = 1

/** A distinct name for each leaf: its keys joined with dots, and `#2`, `#3`... where two paths would read alike. */
export const nameLeaves = (tree: unknown): Tree<string> => {
  const taken = new Set([METADATA_KEY])
  return map(tree, (_: unknown, path: Path) => {
    const plain = path.length === 0 ? 'tensor' : path.join('.')
    let name = plain
    for (let copy = 2; taken.has(name); copy++) name = `${plain}#${copy}`
    taken.add(name)
    return name
  })
}

export const writeStructure = (names: Tree<string>): string => JSON.stringify({ version: VERSION, tree: names })

/** The tree of names in a structure record, which must use each of `names` once. */
export const readStructure = (record: string, names: readonly string[]): Tree<string> => {
  const label = `the "${STRUCTURE_KEY}" metadata`
  let parsed: { version?: unknown; tree?: unknown } | null
  try {
    parsed = JSON.parse(record)
  } catch (cause) {
    throw new Error(`${label} is not valid JSON`, { cause })
  }
  if (parsed?.version !== VERSION) {
    throw new Error(
      `${label} has version ${JSON.stringify(parsed?.version)}, and this release reads version ${VERSION}`,
    )
  }
  const unused = new Set<unknown>(names)
  const tree = map(parsed.tree, (name: unknown) => {
    if (unused.delete(name)) return name as string
    throw new Error(
      `${label} names ${typeof name === 'string' ? `"${name}" twice, or without such a tensor` : 'no tensor at a leaf'}`,
    )
  })
  if (unused.size > 0) throw new Error(`${label} leaves out the tensor ${JSON.stringify([...unused][0])}`)
  return tree
}

type Branch = { [key: string]: Branch | string }

/** Nests another tool's names at their dots. Beside a tensor `a`, the name `a.b` stays one key. */
export const nestNames = (names: readonly string[]): Tree<string> => {
  const root: Branch = Object.create(null)
  // Sorted, so that a name is placed before every name that it is a prefix of.
  for (const name of [...names].sort()) {
    const keys = name.split('.', MAX_DEPTH + 1)
    if (keys.length > MAX_DEPTH) throw new Error(`the name "${name.slice(0, 40)}..." nests over ${MAX_DEPTH} levels`)
    let [node, depth] = [root, 0]
    while (depth < keys.length - 1 && typeof node[keys[depth]] !== 'string') {
      node = (node[keys[depth++]] ??= Object.create(null)) as Branch
    }
    node[keys.slice(depth).join('.')] = name
  }
  return root
}
