import { isNode, TreeError, type Path } from '../tree'
import { requireRecords } from '../tree/arguments'
import { describe } from '../tree/describe'
import { guardDepth, sortedKeys } from '../tree/node'
import { formatKey } from '../tree/path'
import { layOut, MOST_VERTICES } from './graphviz'
import { quoteDot } from './text'

export interface GraphOptions {
  readonly title?: string
}

interface Vertex {
  readonly id: string
  readonly value: unknown
  readonly children: Vertex[]
  /** Whether more than one path leads here. */
  shared: boolean
}

interface Graph {
  readonly vertices: readonly Vertex[]
  /** An edge without `from` starts at the name of a tree. */
  readonly edges: readonly { readonly from?: Vertex; readonly key: string; readonly to: Vertex }[]
}

const markShared = (vertex: Vertex): void => {
  const pending = [vertex]
  for (const next of pending) {
    if (!next.shared) next.children.forEach((child) => pending.push(child))
    next.shared = true
  }
}

/** An object is one vertex however often it is reached; equal numbers or strings are not shared. */
const toGraph = (trees: object): Graph => {
  if (!isNode(trees)) throw new TreeError('A graph needs a record of named trees', [], `got ${describe(trees)}`)
  const vertices: Vertex[] = []
  const edges: Graph['edges'][number][] = []
  const seen = new Map<unknown, Vertex>()
  const link = (from: Vertex | undefined, path: Path, value: unknown): void => {
    const to = seen.get(value) ?? { id: `v${vertices.length}`, value, children: [], shared: false }
    edges.push({ from, key: path[path.length - 1], to })
    from?.children.push(to)
    if (seen.has(value)) return markShared(to)
    vertices.push(to)
    if (Object(value) === value) seen.set(value, to)
    if (!isNode(value)) return
    guardDepth(trees, path)
    for (const key of sortedKeys(value)) link(to, [...path, key], value[key])
  }
  for (const [name, tree] of Object.entries(trees)) link(undefined, [name], tree)
  return { vertices, edges }
}

const SHARED = 'color="#c2620a", fillcolor="#ffe3b8", penwidth=2'

const vertexDot = ({ id, value, shared }: Vertex): string => {
  const isBranch = isNode(value) && Object.keys(value).length > 0
  const look = isBranch ? 'label="", shape=circle, width=0.18' : `label=${quoteDot(describe(value))}`
  return `${id} [${look}${shared ? `, class="shared", ${SHARED}` : ''}]`
}

const graphDot = ({ vertices, edges }: Graph, { title }: GraphOptions): string => {
  const statements = [
    `graph [rankdir=LR, nodesep=0.2, ranksep=0.35, fontname="Helvetica", labelloc=t, label=${quoteDot(title ?? '')}]`,
    'node [shape=box, style="rounded,filled", color="#5b7fa6", fillcolor="#eaf2fb", height=0.3, fontname="Helvetica", fontsize=11]',
    'edge [color="#777777", arrowsize=0.6, fontname="Helvetica", fontsize=11]',
    ...vertices.map(vertexDot),
    ...edges.flatMap(({ from, key, to }, i) =>
      from
        ? [`${from.id} -> ${to.id} [label=${quoteDot(formatKey(key))}]`]
        : [`name${i} [label=${quoteDot(key)}, shape=plaintext, style="", fontsize=13]`, `name${i} -> ${to.id}`],
    ),
    `{ rank=source; ${edges.flatMap(({ from }, i) => (from ? [] : [`name${i};`])).join(' ')} }`,
  ]
  return `digraph trees {\n${statements.map((statement) => `  ${statement}\n`).join('')}}\n`
}

/**
 * Named trees as one Graphviz graph: `toDot({ before, after })`. A subtree, tensor or other object that is reached
 * more than once is drawn once, in orange.
 */
export const toDot = (trees: object, options: GraphOptions = {}): string => {
  requireRecords('toDot', { options })
  return graphDot(toGraph(trees), options)
}

/** The graph of `toDot`, laid out as an `<svg>` element. Needs the optional package `@viz-js/viz`. */
export const toSvg = async (trees: object, options: GraphOptions = {}): Promise<string> => {
  requireRecords('toSvg', { options })
  const graph = toGraph(trees)
  if (graph.vertices.length > MOST_VERTICES) {
    const detail = `${graph.vertices.length} nodes and leaves, over the limit of ${MOST_VERTICES}; toHtml and toDot have none`
    throw new TreeError('Too large to lay out', [], detail)
  }
  return layOut('toSvg', graphDot(graph, options))
}
