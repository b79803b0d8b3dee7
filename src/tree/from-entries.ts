import { isPath, requirement } from './arguments'
import { TreeError } from './error'
import { freezeNew } from './map'
import { buildNode, guardDepth } from './node'
import { formatPath } from './path'
import type { Path, Tree } from './types'

type Entry<Leaf = unknown> = readonly [path: Path, leaf: Leaf]

const requireIterables = requirement(
  'a list of [path, leaf] pairs',
  (value) => typeof value === 'object' && value !== null && Symbol.iterator in value,
)
const requireEntries = requirement(
  'a pair such as [["obs", "speed"], 1]',
  (value) => Array.isArray(value) && value.length === 2 && isPath(value[0]),
)

/** All of `entries` start with `path`. */
const grow = (entries: readonly Entry[], path: Path): unknown => {
  const here = entries.find(([own]) => own.length === path.length)
  if (here && entries.length === 1) return freezeNew(here[1])
  if (here) {
    const [other] = entries[entries[0] === here ? 1 : 0]
    throw new TreeError('Two entries clash', path, `the other has the path ${formatPath(other)}`)
  }
  guardDepth(undefined, path)
  const below = new Map<string, Entry[]>()
  for (const entry of entries) {
    const key = entry[0][path.length]
    if (!below.get(key)?.push(entry)) below.set(key, [entry])
  }
  return buildNode([...below.keys()].sort(), (key) => grow(below.get(key)!, [...path, key]))
}

/** The inverse of `entries`, in any order. No path may equal another, or start with it. */
export const fromEntries = <Leaf>(entries: Iterable<Entry<Leaf>>): Tree<Leaf> => {
  requireIterables('fromEntries', { entries })
  const list = [...entries]
  for (const entry of list) requireEntries('fromEntries', { 'each entry': entry })
  return grow(list, []) as Tree<Leaf>
}
