import type { Shape } from '../../graph/layout'
import { arrayTypes } from '../../graph/scalar'
import { ELEMENT_TYPES, nodeProto, tensorProto, type Attributes, type ElementType, type Message } from './proto'

/** Larger constants are not compared with earlier ones. */
const LONGEST_SHARED = 32

/** Collects the nodes and the initialisers of a model. A value is its name. */
export class Builder {
  /** Those of the graph that is being written: the model's, or a loop's body. */
  nodes: Message[] = []
  /** They are all the outermost graph's. */
  readonly initializers: Message[] = []
  /** Whether a bitwise operator or a scatter that adds was used. */
  needsNewerOpset = false
  private readonly shared = new Map<string, string>()
  private names = 0

  constructor(readonly opset: number) {}

  name(): string {
    return `t${this.names++}`
  }

  node(operator: string, inputs: readonly string[], outputs: readonly string[], attributes: Attributes = {}): void {
    this.needsNewerOpset ||= operator.startsWith('Bitwise') || 'reduction' in attributes
    this.nodes.push(nodeProto(operator, inputs, outputs, attributes))
  }

  /** An operator with one output. */
  op(operator: string, inputs: readonly string[], attributes?: Attributes): string {
    const output = this.name()
    this.node(operator, inputs, [output], attributes)
    return output
  }

  /** Writes into another graph for a while. */
  within<Result>(nodes: Message[], write: () => Result): Result {
    const before = this.nodes
    this.nodes = nodes
    const result = write()
    this.nodes = before
    return result
  }

  constant(values: ArrayLike<number>, type: ElementType, shape: Shape): string {
    const data =
      type === 'int64'
        ? BigInt64Array.from(Array.from(values), BigInt)
        : new (type === 'uint32' ? Uint32Array : arrayTypes[type])(values)
    const key = values.length <= LONGEST_SHARED && `${type}[${shape}]${new Uint8Array(data.buffer)}`
    if (key && this.shared.has(key)) return this.shared.get(key) as string
    const name = this.name()
    if (key) this.shared.set(key, name)
    this.initializers.push(tensorProto(name, type, shape, data))
    return name
  }

  scalar(value: number, type: ElementType): string {
    return this.constant([value], type, [])
  }

  /** A shape, or a list of axes or bounds. */
  longs(values: readonly number[]): string {
    return this.constant(values, 'int64', [values.length])
  }

  cast(x: string, to: ElementType): string {
    return this.op('Cast', [x], { to: ELEMENT_TYPES[to] })
  }

  reshape(x: string, shape: Shape): string {
    return this.op('Reshape', [x, this.longs(shape)])
  }

  expand(x: string, shape: Shape): string {
    return this.op('Expand', [x, this.longs(shape)])
  }

  slice(x: string, begin: readonly number[], sizes: Shape): string {
    return this.op('Slice', [x, this.longs(begin), this.longs(sizes.map((size, axis) => begin[axis] + size))])
  }
}
