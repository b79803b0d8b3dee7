import { ArgumentError } from './arguments'
import { buildLazily, delayed } from './delayed'
import { describe, listSome } from './describe'
import { TreeError } from './error'
import { layoutOf, type Layout } from './layout'
import { allKeys, buildNode, guardDepth, isNode, sameKeys, sortedKeys } from './node'
import { formatKey } from './path'
import type { Node, Path } from './types'
import type { Mode } from './zip-types'

/** How several trees are paired. */
export interface PairOptions<Leaf = unknown> {
  /** Applies level by level, among the arguments that are nodes there. Default `strict`. */
  readonly mode?: Mode
  /** Whether a leaf broadcasts over a subtree. Default true. */
  readonly inherit?: boolean
  /** Stands in for an absent key in `outer` and `left` mode. It is called afresh for each leaf. */
  readonly missing?: () => Leaf
  /** Computes each key of the result at its first read, once. */
  readonly delayed?: boolean
}

/** Receives one leaf of each tree. `path` is valid only during the call. */
export type Combine = (leaves: unknown[], path: Path) => unknown

interface Job extends PairOptions {
  readonly roots: readonly unknown[]
  readonly combine: Combine
}

const MODES: readonly unknown[] = ['strict', 'inner', 'outer', 'left']
const PAIR_OPTIONS = ['mode', 'inherit', 'missing', 'delayed']

/** Refuses a mistyped option early. `extra` names the options that the caller handles itself. */
export const checkOptions = (options: PairOptions, extra: readonly string[] = []): void => {
  const known = [...PAIR_OPTIONS, ...extra]
  const unknown = Object.keys(options).find((key) => !known.includes(key))
  if (unknown === '0') throw new ArgumentError(`The options must be a record, such as { mode: 'outer' }`)
  if (unknown !== undefined) throw new ArgumentError(`Unknown option ${describe(unknown)}: use ${known.join(', ')}`)
  const { mode = 'strict', missing } = options
  if (!MODES.includes(mode)) throw new ArgumentError(`Unknown mode ${describe(mode)}: use ${MODES.join(', ')}`)
  if (missing !== undefined && typeof missing !== 'function') {
    throw new ArgumentError(`missing must be a function, such as () => ${describe(missing)}`)
  }
}

/** Takes the place of an absent subtree on the way down to the leaves. */
const ABSENT = Symbol('absent')

const listKeys = (node: Node): string => `{${listSome(sortedKeys(node), formatKey, 16)}}`

/** One side of a mismatch. */
export const describeSide = (value: unknown): string =>
  isNode(value) ? `the node ${listKeys(value)}` : `the leaf ${describe(value)}`

const requireKeys = (args: readonly unknown[], keys: readonly string[], path: Path): void => {
  for (const key of keys) {
    const lacks = args.findIndex((arg) => isNode(arg) && !Object.hasOwn(arg, key))
    if (lacks < 0) continue
    const has = args.findIndex((arg) => isNode(arg) && Object.hasOwn(arg, key))
    const side = (i: number): string => `tree ${i + 1} has ${listKeys(args[i] as Node)}`
    const sides = `${side(Math.min(has, lacks))}, ${side(Math.max(has, lacks))}`
    throw new TreeError(`Tree ${lacks + 1} lacks the key`, [...path, key], sides)
  }
}

/** The keys of the result, by mode. */
const reconcile = ({ mode = 'strict', missing }: Job, args: readonly unknown[], path: Path): string[] => {
  const nodes = args.filter(isNode)
  if (mode === 'inner') return sortedKeys(nodes[0]).filter((key) => nodes.every((node) => Object.hasOwn(node, key)))
  const keys = mode === 'left' ? sortedKeys(nodes[0]) : allKeys(nodes)
  if (mode === 'strict' || missing === undefined) requireKeys(args, keys, path)
  return keys
}

const refuseBroadcast = (args: readonly unknown[], path: Path): void => {
  const leaf = args.findIndex((arg) => arg !== ABSENT && !isNode(arg))
  if (leaf < 0) return
  const sides = [leaf, args.findIndex(isNode)].sort((a, b) => a - b)
  const detail = sides.map((i) => `tree ${i + 1} has ${describeSide(args[i])}`).join(', ')
  throw new TreeError('A leaf meets a node', path, `${detail}, and inherit is off`)
}

const childrenAt = (args: readonly unknown[], key: string): unknown[] =>
  args.map((arg) => (!isNode(arg) ? arg : Object.hasOwn(arg, key) ? arg[key] : ABSENT))

const delay = (job: Job, args: readonly unknown[], keys: readonly string[], path: Path): Node =>
  buildLazily(keys, (key) => delayed(() => zipAt(job, childrenAt(args, key), [...path, key])))

/** The usual case, kept fast: all the nodes among `args` have the keys of `layout`. */
const zipAlike = (job: Job, args: unknown[], layouts: (Layout | undefined)[], layout: Layout, path: string[]): Node => {
  const columns = new Array<unknown[] | undefined>(args.length)
  for (let j = 0; j < args.length; j++) columns[j] = layouts[j]?.read(args[j] as Node)
  const results = new Array<unknown>(layout.keys.length)
  const depth = path.length
  path.push('')
  for (let i = 0; i < results.length; i++) {
    const children = new Array<unknown>(args.length)
    for (let j = 0; j < args.length; j++) {
      const column = columns[j]
      children[j] = column === undefined ? args[j] : column[i]
    }
    path[depth] = layout.keys[i]
    results[i] = zipAt(job, children, path, layout)
  }
  path.pop()
  return layout.build(results)
}

const zipUnlike = (job: Job, args: unknown[], path: Path): Node =>
  buildNode(reconcile(job, args, path), (key) => zipAt(job, childrenAt(args, key), [...path, key]))

const zipNodes = (job: Job, args: unknown[], first: number, path: string[], parent?: Layout): Node => {
  for (const root of job.roots) guardDepth(root, path)
  if (job.inherit === false) refuseBroadcast(args, path)
  if (job.delayed) return delay(job, args, reconcile(job, args, path), path)
  const layouts = new Array<Layout | undefined>(args.length)
  const layout = (layouts[first] = layoutOf(args[first] as Node, parent))
  for (let j = first + 1; j < args.length; j++) {
    const arg = args[j]
    const other = (layouts[j] = isNode(arg) ? layoutOf(arg, parent) : undefined)
    if (other && other !== layout && !sameKeys(other.keys, layout.keys)) return zipUnlike(job, args, path)
  }
  return zipAlike(job, args, layouts, layout, path)
}

const fillAbsent = (leaves: unknown[], missing: () => unknown): unknown[] =>
  leaves.map((leaf) => (leaf === ABSENT ? missing() : leaf))

const zipAt = (job: Job, args: unknown[], path: string[], parent?: Layout): unknown => {
  for (let j = 0; j < args.length; j++) if (isNode(args[j])) return zipNodes(job, args, j, path, parent)
  return job.combine(job.missing ? fillAbsent(args, job.missing) : args, path)
}

/** Pairs trees by key and combines their leaves: the engine under every lifted function. */
export const zip = (roots: unknown[], combine: Combine, { mode, inherit, missing, delayed }: PairOptions): unknown =>
  zipAt({ roots, combine, mode, inherit, missing, delayed }, roots, [])
