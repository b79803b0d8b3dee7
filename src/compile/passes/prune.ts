import { loop, updatedOperand } from '../graph/control'
import { range } from '../graph/layout'
import { is, reachable, sourceOf, type Block, type Node, type NodeOf, type Scope } from '../graph/node'
import { Substitution } from '../graph/rebuild'
import { buildBlock } from '../graph/scope'
import { copy, dense } from '../graph/views'

type Loop = NodeOf<'loop'>

/** A back end's last word on a node, given its rebuilt inputs; undefined keeps it. `readers` counts an old node's uses. */
export type Rewrite = (node: Node, inputs: readonly Node[], readers: (node: Node) => number) => Node | undefined

/** Copying a smaller buffer costs less than arranging to update it in place. */
export const LEAST_UPDATED_IN_PLACE = 256

const isInvariant = ({ op }: Loop, i: number): boolean =>
  i < op.carries && !(op.guarded && i === 0) && op.body.results[i] === op.body.parameters[i]

/** The nodes, at any depth, on which the program's results depend. A loop's carries count one by one. */
const liveNodes = (program: Block): Set<Node> => {
  const live = new Set(program.results)
  const loops = new Map<Scope, Loop>()
  const needsOf = (node: Node): readonly Node[] => {
    if (is(node, 'loop')) return node.op.guarded ? [node.op.body.parameters[0]] : []
    if (is(node, 'output')) {
      const owner = node.inputs[0] as Loop
      const { body, carries } = owner.op
      loops.set(body.scope, owner)
      return [owner, node.op.index < carries ? body.parameters[node.op.index] : body.results[node.op.index]]
    }
    const owner = is(node, 'parameter') ? loops.get(node.scope) : undefined
    if (owner === undefined) return node.inputs
    const i = owner.op.body.parameters.indexOf(node)
    return i < owner.op.carries ? [owner.inputs[i], owner.op.body.results[i]] : [owner.inputs[i]]
  }
  for (const node of live) for (const needed of needsOf(node)) live.add(needed)
  return live
}

class Pruning extends Substitution {
  private readonly overwritten = new Set<Node>()
  private readonly readOutputs = new Set<string>()
  private readonly readers = new Map<Node, number>()

  constructor(
    private readonly live: ReadonlySet<Node>,
    results: readonly Node[],
    private readonly rewrite?: Rewrite,
  ) {
    super()
    const resultsOf = (node: Node): readonly Node[] => {
      if (is(node, 'loop')) return node.op.body.results.slice(0, node.op.carries)
      return is(node, 'output') ? [(node.inputs[0] as Loop).op.body.results[node.op.index]] : []
    }
    for (const read of [...results, ...[...live].flatMap((node) => [...node.inputs, ...resultsOf(node)])]) {
      this.readers.set(read, (this.readers.get(read) ?? 0) + 1)
    }
    for (const node of live) {
      if (is(node, 'output')) this.readOutputs.add(`${node.inputs[0].id}.${node.op.index}`)
      const operand = updatedOperand(node)
      if (operand && operand.size >= LEAST_UPDATED_IN_PLACE) this.overwritten.add(sourceOf(operand))
    }
  }

  override rebuild(scope: Scope, roots: readonly Node[]): Node[] {
    const needed = reachable(scope, roots).inner.filter((node) => this.live.has(node))
    return super.rebuild(scope, roots, needed)
  }

  protected override node(node: Node): Node {
    const rebuilt =
      this.rewrite?.(node, node.inputs.map(this.get), (read) => this.readers.get(read) ?? 0) ?? super.node(node)
    // A small view is read early, into its own buffer, so that it does not hold up the update of its large source.
    const [source] = node.inputs
    return is(node, 'view') && this.overwritten.has(source) && 8 * node.size <= source.size ? copy(rebuilt) : rebuilt
  }

  protected override loop(node: Loop): readonly Node[] {
    const { op, inputs } = node
    const { scope, parameters, results } = op.body
    const initial = inputs.slice(0, parameters.length).map(this.get)
    const varying = range(parameters.length).filter((i) => this.live.has(parameters[i]) && !isInvariant(node, i))
    const [carried, sliced] = [varying.filter((i) => i < op.carries), varying.filter((i) => i >= op.carries)]
    const stacked = range(results.length).filter((i) => i >= op.carries && this.readOutputs.has(`${node.id}.${i}`))
    const kept = [...carried, ...stacked]
    const pick = (nodes: readonly Node[], indices: readonly number[]): Node[] => indices.map((i) => nodes[i])
    const outputs = loop(op, pick(initial, carried), pick(initial, sliced), (carries, rows) =>
      this.bind(parameters.slice(0, op.carries), initial)
        .bind(pick(parameters, varying), [...carries, ...rows])
        .rebuild(scope, pick(results, kept)),
    )
    return results.map((_, i) => outputs[kept.indexOf(i)] ?? initial[i])
  }
}

/** Drops dead nodes and dead carries, and turns carries that never change into plain reads of the outer value. */
export const prune = (program: Block, rewrite?: Rewrite): Block =>
  buildBlock(program.parameters, (parameters) =>
    new Pruning(liveNodes(program), program.results, rewrite)
      .bind(program.parameters, parameters)
      .rebuild(program.scope, program.results)
      .map(dense),
  )
