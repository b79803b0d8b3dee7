import { coalesce, isContiguous, sameShape, type Dim, type Shape } from '../../graph/layout'
import { is, layoutOf, sourceOf, type Node } from '../../graph/node'
import { axesOf, broadcastShape, uniformValue } from '../../graph/views'
import type { Builder } from './builder'
import type { Register } from './instructions'
import { arrange, HIGHEST_RANK } from './layouts'

/** The registers of a program's nodes. A view becomes a tensor only when a kernel needs it, and in the form it needs. */
export class Operands {
  private readonly registers = new Map<Node, Register>()

  constructor(readonly builder: Builder) {}

  bind(nodes: readonly Node[], registers: readonly Register[]): void {
    nodes.forEach((node, i) => this.registers.set(node, registers[i]))
  }

  /** The buffer that `node` reads, in any shape. */
  source(node: Node): Register {
    const source = sourceOf(node)
    if (is(source, 'constant') && !this.registers.has(source)) {
      this.registers.set(source, this.builder.constant(source.op.values, source))
    }
    return this.registers.get(source) as Register
  }

  /** All of `node`'s elements, as a tensor of `shape`. */
  readonly whole = (node: Node, shape: Shape = node.shape): Register => {
    const { dtype, size } = node
    const value = size > 1 ? uniformValue(node) : undefined
    if (value !== undefined) return this.builder.kernel('Fill', {}, { shape, value, dtype }, { shape, dtype })
    return this.through(node, layoutOf(node).dims, shape)
  }

  /** The operands of an elementwise kernel, and the shape of its result. */
  elementwise(node: Node): { registers: Register[]; shape: Shape } {
    const { inputs } = node
    const shape = node.shape.length > HIGHEST_RANK ? [node.size] : node.shape
    // libtensorflow's Select does not broadcast.
    const compact = inputs.length === 2 && shape === node.shape ? inputs.map((input) => this.compact(input)) : []
    const broadcasts = compact.length > 0 && sameShape(broadcastShape(compact.map((x) => x.shape)), shape)
    return { registers: broadcasts ? compact : inputs.map((input) => this.whole(input, shape)), shape }
  }

  /** `node` for a kernel that broadcasts: with size 1 along the axes on which it repeats. */
  private compact(node: Node): Register {
    const axes = node.shape.length <= HIGHEST_RANK ? axesOf(node) : undefined
    if (axes === undefined) return this.whole(node)
    const repeats = axes.map((dims) => dims.every(({ stride }) => stride === 0))
    const shape = node.shape.map((size, axis) => (repeats[axis] ? 1 : size))
    // Leading ones are left to the kernel, so that scalars and biases need no reshape.
    const first = shape.findIndex((size) => size !== 1)
    return this.through(node, axes.filter((_, axis) => !repeats[axis]).flat(), first < 0 ? [] : shape.slice(first))
  }

  /** A batch of matrices, left transposed if that is how it lies in memory. */
  matrices(node: Node): { x: Register; isTransposed: boolean } {
    const [batch, rows, columns] = axesOf(node) as Dim[][]
    const swapped = coalesce([...batch, ...columns, ...rows])
    if (!isContiguous(swapped)) return { x: this.whole(node), isTransposed: false }
    return {
      x: this.through(
        node,
        swapped,
        [0, 2, 1].map((axis) => node.shape[axis]),
      ),
      isTransposed: true,
    }
  }

  private through(node: Node, dims: readonly Dim[], shape: Shape): Register {
    const source = this.source(node)
    const x = is(node, 'view') ? arrange(this.builder, source, { dims, offset: node.op.layout.offset }) : source
    return this.builder.reshape(x, shape)
  }
}
