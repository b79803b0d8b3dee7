import { loop, originOf } from './control'
import { map } from './elementwise'
import { is, reachable, type Block, type Node, type NodeOf, type Scope } from './node'
import * as primitives from './primitives'
import { buildBlock, emit } from './scope'
import { fill, reshape, view } from './views'

/** Builds `node` again from other inputs of the same types. Not for loops and their outputs. */
export const reapply = (node: Node, inputs: readonly Node[]): Node => {
  const { op, shape } = node
  const [x, y, z] = inputs
  switch (op.kind) {
    case 'view':
      return view(x, op.layout, shape)
    case 'map':
      // A copy exists to satisfy its reader, which asks for one again if it still needs it.
      return op.fn === 'copy' ? x : map(op.fn, ...inputs)
    case 'reduce':
      return primitives.reduce(op.reducer, x, op.axes)
    case 'fold':
      return primitives.fold(x, op.layout, shape)
    case 'concat':
      return primitives.concat(inputs, op.axis)
    case 'pad':
      return primitives.pad(x, op.before, shape, op.value)
    case 'matmul':
      return primitives.matmul(x, y)
    case 'gather':
      return primitives.gather(x, y)
    case 'scatter':
      return primitives.scatter(op, x, y, z)
    case 'cumulate':
      return primitives.cumulate(op, x)
    case 'topIndices':
      return primitives.topIndices(x, shape[1])
    default:
      return emit(op, inputs, node)
  }
}

/** Old nodes to new ones. A loop maps to its outputs. */
export class Substitution {
  private readonly nodes = new Map<Node, Node>()
  private readonly loops = new Map<Node, readonly Node[]>()

  /** A node that was given no replacement stands for itself. */
  readonly get = (node: Node): Node => this.nodes.get(node) ?? node

  has(node: Node): boolean {
    return this.nodes.has(node)
  }

  bind(from: readonly Node[], to: readonly Node[]): this {
    from.forEach((node, i) => this.nodes.set(node, to[i]))
    return this
  }

  /** Builds what `roots` need of `scope` in the current scope, and returns the new roots. */
  rebuild(scope: Scope, roots: readonly Node[], needed: readonly Node[] = reachable(scope, roots).inner): Node[] {
    for (const node of needed) {
      if (is(node, 'parameter')) continue
      if (is(node, 'loop')) this.loops.set(node, this.loop(node))
      else if (is(node, 'output')) this.nodes.set(node, (this.loops.get(node.inputs[0]) as Node[])[node.op.index])
      else this.nodes.set(node, this.node(node))
    }
    return roots.map(this.get)
  }

  protected node(node: Node): Node {
    return reapply(node, node.inputs.map(this.get))
  }

  protected loop({ op, inputs }: NodeOf<'loop'>): readonly Node[] {
    const { scope, parameters, results } = op.body
    const operands = inputs.slice(0, parameters.length).map(this.get)
    return loop(op, operands.slice(0, op.carries), operands.slice(op.carries), (carries, rows) =>
      this.bind(parameters, [...carries, ...rows]).rebuild(scope, results),
    )
  }
}

/** Builds a block's nodes again in the current scope, with some outer buffers replaced. */
const inline = ({ scope, results }: Block, from: readonly Node[], to: readonly Node[]): Node[] => {
  const substitution = new Substitution().bind(from, to)
  const outerViews = reachable(scope, results).outer.filter((node) => is(node, 'view') && from.includes(node.inputs[0]))
  substitution.rebuild(scope, [], outerViews)
  return substitution.rebuild(scope, results)
}

/**
 * Runs one of two branches, whose results have the same types. Each becomes a guarded loop of one step over the
 * results, which start as the buffers that the branches update, so that those updates stay in place.
 */
export const branch = (condition: Node, onTrue: () => readonly Node[], onFalse: () => readonly Node[]): Node[] => {
  const blocks = [onTrue, onFalse].map((build) => buildBlock([], build, true))
  const origins: (Node | undefined)[] = []
  for (const index of blocks[0].results.keys()) {
    const found = blocks.map(({ scope, results }) => originOf(results[index], (node) => node.scope === scope))
    origins.push(found.find((origin) => origin && !is(origin, 'constant') && !origins.includes(origin)))
  }
  const updated = origins.flatMap((origin, index) => (origin ? [{ origin, index }] : []))
  let values = blocks[0].results.map((type, i) => reshape(origins[i] ?? fill(0, type), type.shape))
  for (const [side, block] of blocks.entries()) {
    const guard = side === 0 ? condition : map('not', condition)
    values = loop({ length: 1, guarded: true, pinned: true }, [guard, ...values], [], ([running, ...carries]) => [
      running,
      ...inline(
        block,
        updated.map(({ origin }) => origin),
        updated.map(({ origin, index }) => reshape(carries[index], origin.shape)),
      ),
    ]).slice(1)
  }
  return values
}
