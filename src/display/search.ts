import type { Tensor } from '@tensorflow/tfjs'
import type { SearchTree } from '../mcts'
import { TreeError } from '../tree'
import { requireRecords } from '../tree/arguments'
import { describe } from '../tree/describe'
import { layOut, MOST_VERTICES } from './graphviz'
import { isTensor } from './preview'
import { quoteDot } from './text'

export interface SearchDrawingOptions {
  readonly title?: string
  /** Which tree of the batch. Default 0. */
  readonly index?: number
  /** For the actions, in order. By default they are numbered. */
  readonly actionNames?: readonly string[]
  /** The principal variation is drawn first, and then the most visited nodes, up to this many. Default 40. */
  readonly maxNodes?: number
}

/** A node with the edge into it. The root has no `parent`. */
interface Branch {
  readonly slot: number
  readonly parent?: Branch
  readonly action: number
  readonly visits: number
  readonly isPrincipal: boolean
}

const FIELDS = ['children', 'visits', 'q', 'priors', 'value', 'reward', 'chance'] as const

/** One tree's numbers: `field(slot)` has an entry for each action, or a single one. */
type Numbers = Record<(typeof FIELDS)[number], (slot: number) => number[]>

const assertWithin = (name: string, value: number, least: number, most: number): void => {
  if (Number.isInteger(value) && value >= least && value <= most) return
  throw new TreeError(
    'A search cannot be drawn',
    [name],
    `expected a whole number from ${least} to ${most}, got ${value}`,
  )
}

const read = async (tree: SearchTree<unknown>, index: number): Promise<Numbers> => {
  if (!isTensor(tree?.children)) {
    throw new TreeError("Drawing a search needs its result's tree", ['children'], `got ${describe(tree?.children)}`)
  }
  const [batch, slots] = tree.children.shape
  assertWithin('index', index, 0, batch - 1)
  const rowsOf = async (table?: Tensor): Promise<Numbers['q']> => {
    const all = (await table?.data()) ?? new Float32Array(0)
    const width = all.length / (batch * slots)
    return (slot) => Array.from(all.subarray((index * slots + slot) * width, (index * slots + slot + 1) * width))
  }
  return Object.fromEntries(await Promise.all(FIELDS.map(async (name) => [name, await rowsOf(tree[name])]))) as Numbers
}

const sum = (values: readonly number[]): number => values.reduce((total, value) => total + value, 0)

/** The principal variation takes the most visited action at each node, and among equals the one with the highest `q`. */
const branchesOf = (tree: Numbers, parent: Branch): Branch[] => {
  const [visits, q] = [tree.visits(parent.slot), tree.q(parent.slot)]
  const [favourite] = [...visits.keys()].sort((a, b) => visits[b] - visits[a] || q[b] - q[a])
  return tree.children(parent.slot).flatMap((slot, action) => {
    const isPrincipal = parent.isPrincipal && action === favourite
    return slot > 0 ? [{ slot, parent, action, visits: visits[action], isPrincipal }] : []
  })
}

const mostImportant = (tree: Numbers, count: number): Branch[] => {
  const chosen: Branch[] = []
  const frontier: Branch[] = [{ slot: 0, action: 0, visits: 1 + sum(tree.visits(0)), isPrincipal: true }]
  while (frontier.length > 0 && chosen.length < count) {
    frontier.sort((a, b) => Number(a.isPrincipal) - Number(b.isPrincipal) || a.visits - b.visits)
    const next = frontier.pop() as Branch
    chosen.push(next)
    frontier.push(...branchesOf(tree, next))
  }
  return chosen.sort((a, b) => a.action - b.action)
}

const rounded = (value: number): string => String(Number(value.toPrecision(3)))

const label = (...lines: string[]): string => `label=${quoteDot(lines.join('\n'))}`

const PRINCIPAL = 'class="principal", color="#c2620a", penwidth=2'

const statementsOf = (tree: Numbers, branch: Branch, actionNames: readonly string[]): string[] => {
  const { slot, parent, action, isPrincipal } = branch
  const [visits, q] = [tree.visits(slot), tree.q(slot)]
  const value = (tree.value(slot)[0] + sum(visits.map((count, a) => count * q[a]))) / (1 + sum(visits))
  const node = [
    label(`visits ${branch.visits}`, `value ${rounded(value)}`),
    ...(tree.chance(slot)[0] ? ['shape=ellipse'] : []),
    ...(sum(tree.priors(slot)) === 0 ? ['peripheries=2'] : []),
    ...(isPrincipal ? [PRINCIPAL, 'fillcolor="#ffe3b8"'] : []),
  ]
  if (!parent) return [`n${slot} [${node.join(', ')}]`]
  const name = tree.chance(parent.slot)[0] ? `outcome ${action}` : (actionNames[action] ?? `action ${action}`)
  const [reward] = tree.reward(slot)
  const figures = `prior ${rounded(tree.priors(parent.slot)[action])}, q ${rounded(tree.q(parent.slot)[action])}`
  const edge = [
    label(reward === 0 ? name : `${name}, reward ${rounded(reward)}`, figures),
    ...(isPrincipal ? [PRINCIPAL] : []),
  ]
  return [`n${slot} [${node.join(', ')}]`, `n${parent.slot} -> n${slot} [${edge.join(', ')}]`]
}

/**
 * One tree of a search as a Graphviz graph, with the principal variation in orange. A node shows its visits and mean
 * value, and an edge its prior and `q`. Chance nodes are ellipses, and nodes without a legal action have two borders.
 */
export const searchToDot = async (tree: SearchTree<unknown>, options: SearchDrawingOptions = {}): Promise<string> => {
  requireRecords('searchToDot', { options })
  const { title = '', index = 0, actionNames = [], maxNodes = 40 } = options
  assertWithin('maxNodes', maxNodes, 1, MOST_VERTICES)
  const numbers = await read(tree, index)
  const statements = [
    `graph [rankdir=LR, ordering=out, nodesep=0.15, ranksep=0.3, fontname="Helvetica", labelloc=t, ${label(title)}]`,
    'node [shape=box, style="rounded,filled", color="#5b7fa6", fillcolor="#eaf2fb", fontname="Helvetica", fontsize=11]',
    'edge [color="#777777", arrowsize=0.6, fontname="Helvetica", fontsize=10]',
    ...mostImportant(numbers, maxNodes).flatMap((branch) => statementsOf(numbers, branch, actionNames)),
  ]
  return `digraph search {\n  ${statements.join('\n  ')}\n}\n`
}

/** The graph of `searchToDot`, laid out as an `<svg>` element. Needs the optional package `@viz-js/viz`. */
export const searchToSvg = async (tree: SearchTree<unknown>, options?: SearchDrawingOptions): Promise<string> =>
  layOut('searchToSvg', await searchToDot(tree, options))
