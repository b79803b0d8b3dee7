import { describe } from './describe'
import { dual } from './dual'
import { TreeError } from './error'
import { freezeNew } from './map'
import { allKeys, buildNode, guardDepth, isNode, sortedKeys } from './node'
import type { At, HasPath, Only, Renamed, Without, WithValue } from './path-types'
import type { Given, Node, Path } from './types'
import { describeSide } from './zip'

const checkPath = (path: Path): void => {
  if (Array.isArray(path) && path.every((key) => typeof key === 'string')) return
  throw new TypeError(`A path is an array of keys, such as ["obs", "speed"]; got ${describe(path)}`)
}

/** Follows `path` as far as it exists. */
const descend = (t: unknown, path: Path): { value: unknown; depth: number } => {
  checkPath(path)
  let [value, depth] = [t, 0]
  while (depth < path.length && isNode(value) && Object.hasOwn(value, path[depth])) value = value[path[depth++]]
  return { value, depth }
}

const read = (t: unknown, path: Path): unknown => {
  const { value, depth } = descend(t, path)
  if (depth === path.length) return value
  throw new TreeError('No such key', path.slice(0, depth + 1), `its parent is ${describeSide(value)}`)
}

/** Copies the nodes along `path`, and shares all others. */
const write = (t: unknown, path: Path, value: unknown, depth = 0): unknown => {
  if (depth === path.length) return freezeNew(value, t)
  guardDepth(undefined, path.slice(0, depth))
  if (!isNode(t)) throw new TreeError('Cannot add a key', path.slice(0, depth + 1), `its parent is ${describeSide(t)}`)
  const key = path[depth]
  const exists = Object.hasOwn(t, key)
  const child = write(exists ? t[key] : {}, path, value, depth + 1)
  if (exists && Object.is(child, t[key])) return t
  return buildNode(exists ? sortedKeys(t) : allKeys([t, { [key]: child }]), (k) => (k === key ? child : t[k]))
}

const drop = (t: unknown, path: Path): unknown => {
  read(t, path)
  if (path.length === 0) throw new TreeError('Cannot remove the whole tree', path)
  const parentPath = path.slice(0, -1)
  const parent = read(t, parentPath) as Node
  const kept = sortedKeys(parent).filter((key) => key !== path.at(-1))
  return write(
    t,
    parentPath,
    buildNode(kept, (key) => parent[key]),
  )
}

const exists = (t: unknown, path: Path): boolean => descend(t, path).depth === path.length

/** Whether there is a subtree or a leaf at `path`. */
export const has: {
  (t: unknown, path: Path): boolean
  (path: Path): (t: unknown) => boolean
} = dual(2, exists)

/** The subtree or leaf at `path`. */
export const get: {
  <T, const P extends Path>(t: T & HasPath<T, P>, path: P): At<T, P>
  <const P extends Path>(path: P): <T>(t: T & HasPath<T, P>) => At<T, P>
} = dual(2, read)

/** Puts a subtree or a leaf at `path`. A key that a static type lacks is taken for a typo: add it with `merge`. */
export const set: {
  <T, const P extends Path, V>(t: T & HasPath<T, P>, path: P, value: V): WithValue<T, P, V>
  <const P extends Path, V>(path: P, value: V): <T>(t: T & HasPath<T, P>) => WithValue<T, P, V>
} = dual(3, (t: unknown, path: Path, value: unknown) => {
  checkPath(path)
  return write(t, path, value)
})

/** Replaces the subtree or leaf at `path` with `fn` of it. */
export const modify: {
  <T, const P extends Path, V>(t: T & HasPath<T, P>, path: P, fn: (value: Given<At<T, P>>) => V): WithValue<T, P, V>
  <T, const P extends Path, V>(path: P, fn: (value: Given<At<T, P>>) => V): (t: T & HasPath<T, P>) => WithValue<T, P, V>
} = dual(3, (t: unknown, path: Path, fn: (value: unknown) => unknown) => write(t, path, fn(read(t, path))))

/** Removes the subtree or leaf at `path`. Its parent stays, even if empty. */
export const remove: {
  <T, const P extends Path>(t: T & HasPath<T, P>, path: P): Without<T, P>
  <const P extends Path>(path: P): <T>(t: T & HasPath<T, P>) => Without<T, P>
} = dual(2, drop)

/** Keeps only the given paths. */
export const select: {
  <T, const Ps extends readonly Path[]>(t: T & HasPath<T, Ps[number]>, paths: Ps): Only<T, Ps[number]>
  <const Ps extends readonly Path[]>(paths: Ps): <T>(t: T & HasPath<T, Ps[number]>) => Only<T, Ps[number]>
} = dual(2, (t: unknown, paths: readonly Path[]) => choose(t, paths, true))

/** Removes all the given paths. */
export const exclude: {
  <T, const Ps extends readonly Path[]>(t: T & HasPath<T, Ps[number]>, paths: Ps): Without<T, Ps[number]>
  <const Ps extends readonly Path[]>(paths: Ps): <T>(t: T & HasPath<T, Ps[number]>) => Without<T, Ps[number]>
} = dual(2, (t: unknown, paths: readonly Path[]) => choose(t, paths, false))

const chooseAt = (node: Node, paths: readonly Path[], keep: boolean, depth: number): Node => {
  guardDepth(undefined, paths[0]?.slice(0, depth) ?? [])
  const below = new Map<string, Path[]>()
  for (const path of paths) if (!below.get(path[depth])?.push(path)) below.set(path[depth], [path])
  const isNamed = (key: string): boolean => below.get(key)?.some((path) => path.length === depth + 1) ?? false
  const keys = sortedKeys(node).filter((key) => (keep ? below.has(key) : !isNamed(key)))
  return buildNode(keys, (key) => {
    const deeper = below.get(key)
    return deeper === undefined || isNamed(key) ? node[key] : chooseAt(node[key] as Node, deeper, keep, depth + 1)
  })
}

const choose = (t: unknown, paths: readonly Path[], keep: boolean): unknown => {
  for (const path of paths) read(t, path)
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
} = dual(3, (t: unknown, from: Path, to: Path) => {
  const rest = drop(t, from)
  if (exists(rest, to)) throw new TreeError('The new name is taken', to, `it holds ${describeSide(read(rest, to))}`)
  return write(rest, to, read(t, from))
})
