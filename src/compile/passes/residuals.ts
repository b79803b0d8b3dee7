import { loop } from '../graph/control'
import { is, reachable, type Block, type Node, type NodeOf } from '../graph/node'
import { Substitution } from '../graph/rebuild'
import { transcendentals } from '../graph/scalar'
import { buildBlock, termKey } from '../graph/scope'

type Loop = NodeOf<'loop'>

/** Nodes of a later loop's body, with the nodes of `earlier` that had the same values at the same row. */
interface Reuse {
  readonly earlier: Loop
  readonly twins: ReadonlyMap<Node, Node>
}

const isCostly = ({ op }: Node): boolean =>
  op.kind === 'matmul' || op.kind === 'reduce' || (op.kind === 'map' && op.fn in transcendentals)

const bodyOf = ({ op }: Loop): Node[] => reachable(op.body.scope, op.body.results).inner

const loopsIn = (nodes: readonly Node[]): Loop[] =>
  nodes.flatMap((node) => (is(node, 'loop') ? [node, ...loopsIn(bodyOf(node))] : []))

const stackedBy = (source: Node): Loop | undefined => {
  const [producer] = source.inputs
  return is(source, 'output') && is(producer, 'loop') && source.op.index >= producer.op.carries ? producer : undefined
}

const sourcesOf = ({ op, inputs }: Loop): Node[] => inputs.slice(op.carries, op.body.parameters.length)

const findReuse = (later: Loop): Reuse | undefined => {
  const earlier = sourcesOf(later).map(stackedBy).find(Boolean)
  if (earlier === undefined) return undefined
  const same = new Map<Node, Node>()
  for (const [i, source] of sourcesOf(later).entries()) {
    const row = later.op.body.parameters[later.op.carries + i]
    const shared = sourcesOf(earlier).indexOf(source)
    if (is(source, 'output') && stackedBy(source) === earlier) same.set(row, earlier.op.body.results[source.op.index])
    else if (shared >= 0) same.set(row, earlier.op.body.parameters[earlier.op.carries + shared])
  }
  const terms = new Map(bodyOf(earlier).map((node) => [termKey(node.op, node.inputs, node), node]))
  terms.delete(undefined)
  for (const node of bodyOf(later)) {
    const inputs = node.inputs.map((input) => same.get(input) ?? input)
    const twin = terms.get(termKey(node.op, inputs, node))
    if (twin) same.set(node, twin)
  }
  const twins = new Map([...same].filter(([node]) => isCostly(node)))
  return twins.size > 0 ? { earlier, twins } : undefined
}

class Forwarding extends Substitution {
  private readonly stacked = new Map<Node, Node>()
  private readonly forwarded = new Map<Node, Node>()

  constructor(private readonly reuses: ReadonlyMap<Loop, Reuse>) {
    super()
  }

  protected override node(node: Node): Node {
    return this.forwarded.get(node) ?? super.node(node)
  }

  protected override loop(node: Loop): readonly Node[] {
    const { op } = node
    const { scope, parameters, results } = op.body
    const wanted = [...this.reuses.values()].flatMap(({ earlier, twins }) =>
      earlier === node ? [...twins.values()] : [],
    )
    const taken = [...(this.reuses.get(node)?.twins ?? [])]
    const sources = [...sourcesOf(node).map(this.get), ...taken.map(([, twin]) => this.stacked.get(twin) as Node)]
    const outputs = loop(op, node.inputs.slice(0, op.carries).map(this.get), sources, (carries, rows) => {
      taken.forEach(([repeated], i) => this.forwarded.set(repeated, rows[rows.length - taken.length + i]))
      return this.bind(parameters, [...carries, ...rows]).rebuild(scope, [...results, ...wanted])
    })
    wanted.forEach((twin, i) => this.stacked.set(twin, outputs[results.length + i]))
    return outputs
  }
}

/**
 * The gradient of a loop is a second loop that recomputes each step from the saved carries. This makes the first loop
 * keep its costly values instead. Those that turn out not to be read are dropped by `prune`.
 */
export const forwardResiduals = (program: Block): Block => {
  const reuses = new Map<Loop, Reuse>()
  for (const later of loopsIn(reachable(program.scope, program.results).inner)) {
    const reuse = findReuse(later)
    if (reuse) reuses.set(later, reuse)
  }
  if (reuses.size === 0) return program
  return buildBlock(program.parameters, (parameters) =>
    new Forwarding(reuses).bind(program.parameters, parameters).rebuild(program.scope, program.results),
  )
}
