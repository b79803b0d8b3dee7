import { isListOf, isPath, requireFunctions, requirePaths, requirement } from './arguments'
import { buildLazily, delayed, force, peek } from './delayed'
import { dual } from './dual'
import { TreeError } from './error'
import { freezeNew } from './map'
import { allKeys, guardDepth, isNode, sortedKeys } from './node'
import type { At, HasPath, Inserted, Only, Renamed, Without, WithValue } from './path-types'
import type { Given, Node, Path } from './types'
import { describeSide } from './zip'

const checkPath =
  (name: string) =>
  (path: unknown): void =>
    requirePaths(name, { path })

const requirePathLists = requirement('an array of paths, such as [["obs", "speed"], ["reward"]]', isListOf(isPath))

/** Follows `path` as far as it exists. A delayed value at its end stays unread. */
const descend = (t: unknown, path: Path): { value: unknown; depth: number } => {
  let [value, depth] = [t, 0]
  while (depth < path.length && isNode(value) && Object.hasOwn(value, path[depth])) {
    const key = path[depth++]
    value = depth === path.length ? peek(value, key) : value[key]
  }
  return { value, depth }
}

/** What is at `path`, which must exist. It may be delayed. */
const find = (t: unknown, path: Path): unknown => {
  const { value, depth } = descend(t, path)
  if (depth === path.length) return value
  throw new TreeError('No such key', path.slice(0, depth + 1), `its parent is ${describeSide(value)}`)
}

const read = (t: unknown, path: Path): unknown => force(find(t, path))

/** Copies the nodes along `path`, and shares all others. */
const write = (t: unknown, path: Path, value: unknown, depth = 0): unknown => {
  if (depth === path.length) return freezeNew(value, t)
  guardDepth(undefined, path.slice(0, depth))
  if (!isNode(t)) throw new TreeError('Cannot add a key', path.slice(0, depth + 1), `its parent is ${describeSide(t)}`)
  const key = path[depth]
  const exists = Object.hasOwn(t, key)
  const before = !exists ? {} : depth + 1 === path.length ? peek(t, key) : t[key]
  const child = write(before, path, value, depth + 1)
  if (exists && Object.is(child, before)) return t
  return buildLazily(exists ? sortedKeys(t) : allKeys([t, { [key]: child }]), (k) => (k === key ? child : peek(t, k)))
}

const drop = (t: unknown, path: Path): unknown => {
  find(t, path)
  if (path.length === 0) throw new TreeError('Cannot remove the whole tree', path)
  const parentPath = path.slice(0, -1)
  const parent = read(t, parentPath) as Node
  const kept = sortedKeys(parent).filter((key) => key !== path.at(-1))
  return write(
    t,
    parentPath,
    buildLazily(kept, (key) => peek(parent, key)),
  )
}

const exists = (t: unknown, path: Path): boolean => descend(t, path).depth === path.length

/** Whether there is a subtree or a leaf at `path`. */
export const has: {
  (t: unknown, path: Path): boolean
  (path: Path): (t: unknown) => boolean
} = dual(2, exists, checkPath('has'))

/** The subtree or leaf at `path`. If there is none, `fallback` where that is given, and otherwise an error. */
export const get: {
  <T, const P extends Path, Fallback>(t: T, path: P, fallback: Fallback): At<T, P> | Fallback
  <T, const P extends Path>(t: T & HasPath<T, P>, path: P): At<T, P>
  <const P extends Path>(path: P): <T>(t: T & HasPath<T, P>) => At<T, P>
} = dual(
  2,
  (t: unknown, path: Path, ...fallback: unknown[]) =>
    fallback.length > 0 && !exists(t, path) ? fallback[0] : read(t, path),
  checkPath('get'),
)

/** Puts a subtree or a leaf at `path`. A key that a static type lacks is taken for a typo: add it with `merge`. */
export const set: {
  <T, const P extends Path, V>(t: T & HasPath<T, P>, path: P, value: V): WithValue<T, P, V>
  <const P extends Path, V>(path: P, value: V): <T>(t: T & HasPath<T, P>) => WithValue<T, P, V>
} = dual(3, (t: unknown, path: Path, value: unknown) => write(t, path, value), checkPath('set'))

const requireKeyed = requirement('a path of at least one key', (path) => (path as Path).length > 0)

/** Puts a leaf or a subtree at `path`, which may be new. It is computed at its first read, once. */
export const delay: {
  <T, const P extends Path, V>(t: T, path: P, compute: () => V): Inserted<T, P, V>
  <const P extends Path, V>(path: P, compute: () => V): <T>(t: T) => Inserted<T, P, V>
} = dual(
  3,
  (t: unknown, path: Path, compute: () => unknown) =>
    write(
      t,
      path,
      delayed(() => freezeNew(compute())),
    ),
  (path, compute) => {
    requirePaths('delay', { path })
    requireKeyed('delay', { path })
    requireFunctions('delay', { compute })
  },
)

/** Replaces the subtree or leaf at `path` with `fn` of it. */
export const modify: {
  <T, const P extends Path, V>(t: T & HasPath<T, P>, path: P, fn: (value: Given<At<T, P>>) => V): WithValue<T, P, V>
  <T, const P extends Path, V>(path: P, fn: (value: Given<At<T, P>>) => V): (t: T & HasPath<T, P>) => WithValue<T, P, V>
} = dual(
  3,
  (t: unknown, path: Path, fn: (value: unknown) => unknown) => write(t, path, fn(read(t, path))),
  (path, fn) => {
    requirePaths('modify', { path })
    requireFunctions('modify', { fn })
  },
)

/** Removes the subtree or leaf at `path`. Its parent stays, even if empty. */
export const remove: {
  <T, const P extends Path>(t: T & HasPath<T, P>, path: P): Without<T, P>
  <const P extends Path>(path: P): <T>(t: T & HasPath<T, P>) => Without<T, P>
} = dual(2, drop, checkPath('remove'))

/** Keeps only the given paths. */
export const select: {
  <T, const Ps extends readonly Path[]>(t: T & HasPath<T, Ps[number]>, paths: Ps): Only<T, Ps[number]>
  <const Ps extends readonly Path[]>(paths: Ps): <T>(t: T & HasPath<T, Ps[number]>) => Only<T, Ps[number]>
} = dual(
  2,
  (t: unknown, paths: readonly Path[]) => choose(t, paths, true),
  (paths) => requirePathLists('select', { paths }),
)

/** Removes all the given paths. */
export const exclude: {
  <T, const Ps extends readonly Path[]>(t: T & HasPath<T, Ps[number]>, paths: Ps): Without<T, Ps[number]>
  <const Ps extends readonly Path[]>(paths: Ps): <T>(t: T & HasPath<T, Ps[number]>) => Without<T, Ps[number]>
} = dual(
  2,
  (t: unknown, paths: readonly Path[]) => choose(t, paths, false),
  (paths) => requirePathLists('exclude', { paths }),
)

const chooseAt = (node: Node, paths: readonly Path[], keep: boolean, depth: number): Node => {
  guardDepth(undefined, paths[0]?.slice(0, depth) ?? [])
  const below = new Map<string, Path[]>()
  for (const path of paths) if (!below.get(path[depth])?.push(path)) below.set(path[depth], [path])
  const isNamed = (key: string): boolean => below.get(key)?.some((path) => path.length === depth + 1) ?? false
  const keys = sortedKeys(node).filter((key) => (keep ? below.has(key) : !isNamed(key)))
  return buildLazily(keys, (key) => {
    const deeper = below.get(key)
    return deeper === undefined || isNamed(key) ? peek(node, key) : chooseAt(node[key] as Node, deeper, keep, depth + 1)
  })
}

const choose = (t: unknown, paths: readonly Path[], keep: boolean): unknown => {
  for (const path of paths) find(t, path)
  if (paths.some((path) => path.length === 0)) return keep ? t : drop(t, [])
  return isNode(t) ? chooseAt(t, paths, keep, 0) : t
}

/** Moves the subtree or leaf at `from` to `to`, which must be free. */
export const rename: {
  <T, const From extends Path, const To extends Path>(t: T & HasPath<T, From>, from: From, to: To): Renamed<T, From, To>
  <const From extends Path, const To extends Path>(
    from: From,
    to: To,
  ): <T>(t: T & HasPath<T, From>) => Renamed<T, From, To>
} = dual(
  3,
  (t: unknown, from: Path, to: Path) => {
    const rest = drop(t, from)
    if (exists(rest, to)) throw new TreeError('The new name is taken', to, `it holds ${describeSide(read(rest, to))}`)
    return write(rest, to, find(t, from))
  },
  (from, to) => requirePaths('rename', { from, to }),
)
