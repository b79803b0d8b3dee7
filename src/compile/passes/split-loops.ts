// A loop over a batch whose rows never meet, such as a rollout, becomes a parallel loop over groups of rows, each of
// which runs all the steps by itself.
import { loop } from '../graph/control'
import { range } from '../graph/layout'
import { is, reachable, type Block, type Node, type NodeOf, type Scope } from '../graph/node'
import { gather } from '../graph/primitives'
import { reapply, Substitution } from '../graph/rebuild'
import { buildBlock } from '../graph/scope'
import { dense, iota, reshape, sliceAxis, transpose } from '../graph/views'
import { cutAlong, Entangled, Pieces, unlessEntangled } from './pieces'

/** There are at most so many groups, and each has at least so many elements of the loop's largest value. */
const [MOST_GROUPS, LEAST_ELEMENTS] = [256, 64]
const LEAST_STEPS = 4

const pieceOf = (x: Node, count: number, cut: number, group: Node): Node =>
  gather(reshape(x, [1, x.size / count / cut, count, cut]), reshape(group, [1, 1]))

/** One step of a loop, for one group. */
class Group extends Pieces {
  /** The step's parameters, and the cut of those that are pieces. */
  readonly given = new Map<Node, { readonly value: Node; readonly cut?: number }>()

  constructor(
    count: number,
    private readonly group: Node,
    private readonly scope: Scope,
    private readonly outer: (node: Node) => Node,
  ) {
    super(count)
  }

  whole(node: Node): Node {
    if (node.scope !== this.scope) return this.outer(node)
    if (is(node, 'output') || this.given.get(node)?.cut) throw new Entangled()
    if (!this.given.has(node))
      this.given.set(node, {
        value: reapply(
          node,
          node.inputs.map((input) => this.whole(input)),
        ),
      })
    return this.given.get(node)?.value as Node
  }

  protected taken(node: Node, cut: number): Node | undefined {
    const given = this.given.get(node)
    if (given?.cut === cut) return given.value
    const isComputed = is(node, 'view') || (node.scope === this.scope && !is(node, 'parameter'))
    return isComputed ? undefined : pieceOf(this.whole(node), this.count, cut, this.group)
  }
}

/** The loop in `count` groups. A carry or a result is parted along its first axis of `rows`, and shared if it has none. */
const inGroups = ({ op, inputs }: NodeOf<'loop'>, outer: (node: Node) => Node, rows: number, count: number): Node[] => {
  const { scope, parameters, results } = op.body
  const cuts = results.map(({ shape, size }) =>
    size > 0 && shape.includes(rows) ? cutAlong(shape, shape.indexOf(rows), count) : undefined,
  )
  const operands = inputs.slice(0, parameters.length).map(outer)
  const outputs = loop({ length: count, parallel: true }, [], [iota(count)], (_, [group]) => {
    const initial = operands.slice(0, op.carries).map((x, i) => (cuts[i] ? pieceOf(x, count, cuts[i], group) : x))
    return loop(op, initial, operands.slice(op.carries), (carries, sources) => {
      const step = new Group(count, group, scope, outer)
      for (const [i, value] of [...carries, ...sources].entries()) {
        step.given.set(parameters[i], { value, cut: i < op.carries ? cuts[i] : undefined })
      }
      return results.map((result, i) => {
        const value = cuts[i] ? step.piece(result, cuts[i]) : step.whole(result)
        return i < op.carries ? reshape(value, initial[i].shape) : value
      })
    })
  })
  return outputs.map((x, i) => {
    const [cut, shape] = [cuts[i], i < op.carries ? results[i].shape : [op.length, ...results[i].shape]]
    return reshape(
      cut ? transpose(reshape(x, [count, x.size / count / cut, cut]), [1, 0, 2]) : sliceAxis(x, 0, 0, 1),
      shape,
    )
  })
}

class Grouping extends Substitution {
  found = false

  protected override loop(node: NodeOf<'loop'>): readonly Node[] {
    const { body, guarded, length } = node.op
    const largest = reachable(body.scope, body.results).inner.reduce((most, { size }) => Math.max(most, size), 0)
    const candidates = guarded || length < LEAST_STEPS ? [] : body.results.flatMap(({ shape }) => shape.slice(0, 1))
    for (const rows of new Set(candidates)) {
      const most = Math.min(MOST_GROUPS, rows, Math.floor(largest / LEAST_ELEMENTS))
      const count = range(most + 1).findLast((count) => count > 1 && rows % count === 0)
      const outputs = count && unlessEntangled(() => inGroups(node, this.get, rows, count))
      if (!outputs) continue
      this.found = true
      return outputs
    }
    return super.loop(node)
  }
}

/** Undefined if the program has no such loop. */
export const splitLoops = (program: Block): Block | undefined => {
  const grouping = new Grouping()
  const grouped = buildBlock(program.parameters, (parameters) =>
    grouping.bind(program.parameters, parameters).rebuild(program.scope, program.results).map(dense),
  )
  return grouping.found ? grouped : undefined
}
