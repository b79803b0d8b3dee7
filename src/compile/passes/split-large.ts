// A value too large for one buffer is never made whole. Its readers are computed from its pieces.
import { map } from '../graph/elementwise'
import { range } from '../graph/layout'
import { is, reachable, sourceOf, type Block, type Node } from '../graph/node'
import { concat, matmul } from '../graph/primitives'
import { reapply, Substitution } from '../graph/rebuild'
import { buildBlock } from '../graph/scope'
import { dense, replaceAt, reshape, sliceAxis } from '../graph/views'
import { cutAlong, Entangled, Pieces, unlessEntangled } from './pieces'

const MOST_PIECES = 256

const JOINS = { sum: 'add', prod: 'mul', max: 'max', min: 'min', argMax: undefined, argMin: undefined } as const

class Piece extends Pieces {
  constructor(
    count: number,
    private readonly index: number,
    private readonly owner: Splitting,
  ) {
    super(count)
  }

  whole(node: Node): Node {
    if (this.owner.isLarge(node)) throw new Entangled()
    return this.owner.get(node)
  }

  protected taken(node: Node, cut: number): Node | undefined {
    const { count, owner } = this
    if (sourceOf(node).size / count > owner.most) throw new Entangled()
    if (owner.isLarge(node) || is(node, 'view')) return undefined
    return sliceAxis(reshape(owner.get(node), [node.size / count / cut, count, cut]), 1, this.index, 1)
  }
}

/** A way to compute a node in pieces, along an axis of this `length`. */
interface Way {
  readonly length: number
  readonly part: (piece: Piece, count: number) => Node
  readonly join: (parts: Node[]) => Node
}

const waysOf = (node: Node): Way[] => {
  const { shape, inputs } = node
  const [x, y] = inputs
  const ways = shape.map((length, axis): Way => ({
    length,
    part: (piece, count) =>
      reshape(piece.computed(node, cutAlong(shape, axis, count)), replaceAt(shape, axis, length / count)),
    join: (parts) => concat(parts, axis),
  }))
  const fn = is(node, 'reduce') ? JOINS[node.op.reducer] : 'add'
  if (fn === undefined) return ways
  const join = (parts: Node[]): Node => parts.reduce((total, part) => map(fn, total, part))
  if (is(node, 'matmul'))
    ways.push({ length: x.shape[2], part: (piece) => matmul(piece.along(x, 2), piece.along(y, 1)), join })
  for (const axis of is(node, 'reduce') ? node.op.axes : []) {
    ways.push({ length: x.shape[axis], part: (piece) => reapply(node, [piece.along(x, axis)]), join })
  }
  return ways
}

class Splitting extends Substitution {
  constructor(readonly most: number) {
    super()
  }

  readonly isLarge = (node: Node): boolean => sourceOf(node).size > this.most

  protected override node(node: Node): Node {
    if (this.isLarge(node) || !node.inputs.some(this.isLarge)) return super.node(node)
    // The longest axis is most likely the batch, along which all readers then share their pieces.
    for (const { length, part, join } of waysOf(node).sort((a, b) => b.length - a.length)) {
      for (const count of range(MOST_PIECES + 1).filter((count) => count > 1 && length % count === 0)) {
        const joined = unlessEntangled(() =>
          join(range(count).map((index) => part(new Piece(count, index, this), count))),
        )
        if (joined) return joined
      }
    }
    return super.node(node)
  }
}

const largestIn = ({ scope, results }: Block): number =>
  reachable(scope, results).inner.reduce(
    (most, node) => Math.max(most, is(node, 'loop') ? largestIn(node.op.body) : sourceOf(node).size),
    0,
  )

/** Splits intermediate values of more than `most` elements, where some axis parts them evenly. */
export const splitLarge = (program: Block, most: number): Block =>
  largestIn(program) <= most
    ? program
    : buildBlock(program.parameters, (parameters) =>
        new Splitting(most).bind(program.parameters, parameters).rebuild(program.scope, program.results).map(dense),
      )
