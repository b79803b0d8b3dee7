// One of several equal pieces of a value, computed from pieces of its operands. It undoes what `vectorize` does.
import { sizeOf, splitDims, type Layout, type Shape } from '../graph/layout'
import { is, type Node } from '../graph/node'
import { fold } from '../graph/primitives'
import { reapply } from '../graph/rebuild'
import { replaceAt, reshape, view } from '../graph/views'

/** A piece would need more than the same piece of some operand. */
export class Entangled extends Error {}

const entangled = (): never => {
  throw new Entangled()
}

/** The result of `build`, or undefined if that meets pieces which cannot be parted. */
export const unlessEntangled = <Result>(build: () => Result): Result | undefined => {
  try {
    return build()
  } catch (error) {
    if (error instanceof Entangled) return undefined
    throw error
  }
}

/** The cut that gives each of `count` pieces a run of neighbours along `axis`. */
export const cutAlong = (shape: Shape, axis: number, count: number): number =>
  shape[axis] % count === 0 ? sizeOf(shape.slice(axis)) / count : entangled()

/** For each operand, the axis that follows `axis` of the result, or undefined if all of that operand is needed. */
const operandAxes = ({ op, inputs, shape }: Node, axis: number): (number | undefined)[] => {
  switch (op.kind) {
    case 'reduce':
      return [[...inputs[0].shape.keys()].filter((other) => !op.axes.includes(other))[axis]]
    case 'concat':
      return inputs.map(() => axis)
    case 'pad':
      return inputs[0].shape[axis] === shape[axis] ? [axis] : entangled()
    case 'matmul':
      return [
        [0, 0],
        [1, undefined],
        [undefined, 2],
      ][axis]
    case 'gather':
      return [
        [0, 0],
        [1, undefined],
        [undefined, 1],
        [3, undefined],
      ][axis]
    case 'scatter':
      return axis === 1 ? entangled() : [axis, axis === 0 ? 0 : undefined, axis]
    case 'cumulate':
    case 'topIndices':
      return axis === 1 ? entangled() : [axis]
    default:
      return entangled()
  }
}

/**
 * With a `cut`, a value is seen as `[any, count, cut]`, and piece `p` is what has index `p` in the middle. A subclass
 * says which piece is meant, by giving those of the values that are not computed here.
 */
export abstract class Pieces {
  private readonly known = new Map<string, Node>()

  constructor(protected readonly count: number) {}

  /** All of `node`, rebuilt. */
  abstract whole(node: Node): Node

  /** A piece of `node`, if it is to be taken from a buffer and not computed. */
  protected abstract taken(node: Node, cut: number): Node | undefined

  /** In any shape. */
  piece(node: Node, cut: number): Node {
    const key = `${node.id}/${cut}`
    if (node.size % (this.count * cut) !== 0) entangled()
    if (!this.known.has(key)) this.known.set(key, this.taken(node, cut) ?? this.computed(node, cut))
    return this.known.get(key) as Node
  }

  /** With `node`'s shape, but for `axis`. Each piece has runs of `step` along that. */
  along(node: Node, axis: number, step = node.shape[axis] / this.count): Node {
    const { shape } = node
    if (!Number.isInteger(step) || shape[axis] % (step * this.count) !== 0) entangled()
    return reshape(
      this.piece(node, step * sizeOf(shape.slice(axis + 1))),
      replaceAt(shape, axis, shape[axis] / this.count),
    )
  }

  computed(node: Node, cut: number): Node {
    const { count } = this
    const { inputs, shape } = node
    const flat = [node.size / count]
    if (is(node, 'view')) {
      const [source] = inputs
      const inner = this.throughLayout(node.op.layout, node.size, cut)
      return view(inner.cut === 0 ? this.whole(source) : this.piece(source, inner.cut), inner.layout, flat)
    }
    if (is(node, 'fold')) {
      const [x] = inputs
      const inner = x.size % count === 0 ? this.throughLayout(node.op.layout, x.size, x.size / count) : entangled()
      return inner.cut === cut ? fold(this.piece(x, x.size / count), inner.layout, flat) : entangled()
    }
    const axis = shape.findIndex((size, i) => {
      const inner = sizeOf(shape.slice(i + 1))
      return cut % inner === 0 && (size * inner) % (cut * count) === 0
    })
    const part = axis < 0 ? flat : replaceAt(shape, axis, shape[axis] / count)
    if (is(node, 'map'))
      return reapply(
        node,
        inputs.map((input) => reshape(this.piece(input, cut), part)),
      )
    const step = cut / sizeOf(shape.slice(axis + 1))
    const axes = axis < 0 ? entangled() : operandAxes(node, axis)
    const operands = inputs.map((input, i) =>
      axes[i] === undefined ? this.whole(input) : this.along(input, axes[i], step),
    )
    return reapply({ ...node, shape: part }, operands)
  }

  /** The cut of the buffer that a piece of a layout lies in, or 0 if all pieces are the same; and its layout there. */
  private throughLayout({ dims, offset }: Layout, size: number, cut: number): { cut: number; layout: Layout } {
    const { count } = this
    const [outer, across, inner] = splitDims(dims, [size / count / cut, count, cut]) ?? entangled()
    const [{ stride }, others] = [across.length === 1 ? across[0] : entangled(), [...outer, ...inner]]
    if (stride === 0) return { cut: 0, layout: { dims: others, offset } }
    const period = stride * count
    const spans = others.filter((dim) => dim.stride % period !== 0).map((dim) => (dim.size - 1) * dim.stride)
    const reach = (pick: typeof Math.min): number => spans.reduce((sum, span) => sum + pick(0, span), offset % period)
    if (stride < 0 || reach(Math.min) < 0 || reach(Math.max) >= stride) entangled()
    const shortened = others.map((dim) => (dim.stride % period === 0 ? { ...dim, stride: dim.stride / count } : dim))
    return {
      cut: stride,
      layout: { dims: shortened, offset: Math.floor(offset / period) * stride + (offset % period) },
    }
  }
}
