// A program as an ONNX model, node by node.
import { extentOf, indicesOf, sameShape, type Layout, type Shape } from '../../graph/layout'
import { is, layoutOf, reachable, sourceOf, type Block, type Node, type NodeOf, type Scope } from '../../graph/node'
import { axesOf, isWhole } from '../../graph/views'
import { Builder } from './builder'
import { elementwise } from './elementwise'
import { viewed } from './layouts'
import { operator } from './operators'
import { graphProto, modelProto, valueInfoProto, type Message, type ModelInfo } from './proto'

/** The older is read by more runtimes. The newer has bitwise operators, and scatters that add. */
const OPSETS = { older: 15, newer: 18 }

class Renderer {
  private readonly values = new Map<Node, string>()
  private readonly views = new Map<string, string>()
  private readonly loops = new Map<Node, readonly string[]>()
  private readonly graphs = new Map<Scope, Message[]>()

  constructor(private readonly b: Builder) {}

  /** Writes a block into the current graph, and gives its results. */
  block({ scope, parameters, results }: Block, inputs: readonly (string | undefined)[]): string[] {
    this.graphs.set(scope, this.b.nodes)
    inputs.forEach((name, i) => name !== undefined && this.values.set(parameters[i], name))
    for (const node of reachable(scope, results).inner) {
      if (is(node, 'loop')) this.loops.set(node, this.loop(node))
      else if (!['parameter', 'constant', 'view'].includes(node.op.kind)) this.values.set(node, this.computed(node))
    }
    return results.map(this.valueOf)
  }

  private readonly valueOf = (node: Node): string =>
    this.values.get(node) ?? this.view(node, layoutOf(node), node.shape)

  /** Views are written when they are first read, into their source's graph. A constant is stored as it is read. */
  private view(node: Node, layout: Layout, shape: Shape): string {
    const { b } = this
    const source = sourceOf(node)
    const key = `${source.id}${JSON.stringify(layout)}${shape}`
    const write = (): string => {
      if (source === node && is(source, 'constant')) return b.constant(source.op.values, node.dtype, shape)
      if (is(source, 'constant') && extentOf(layout.dims) <= source.size) {
        const values = Array.from(indicesOf(layout), (i) => source.op.values[i])
        return b.constant(values, node.dtype, shape)
      }
      const whole = this.valueOf(source)
      if (isWhole(node) && sameShape(shape, source.shape)) return whole
      return b.within(this.graphs.get(source.scope) as Message[], () => viewed(b, whole, source.size, layout, shape))
    }
    if (!this.views.has(key)) this.views.set(key, write())
    return this.views.get(key) as string
  }

  /** `node`, with size 1 for each axis along which it repeats. */
  private unrepeated(node: Node): [value: string, shape: Shape] {
    const axes = is(node, 'view') ? axesOf(node) : undefined
    if (!axes) return [this.valueOf(node), node.shape]
    const varying = axes.map((dims) => (dims.every(({ stride }) => stride === 0) ? [] : dims))
    const shape = varying.map(extentOf)
    return [this.view(node, { dims: varying.flat(), offset: layoutOf(node).offset }, shape), shape]
  }

  private computed(node: Node): string {
    const { b } = this
    if (is(node, 'output')) return (this.loops.get(node.inputs[0]) as string[])[node.op.index]
    if (!is(node, 'map')) return operator(b, node, node.inputs.map(this.valueOf))
    const operands = node.inputs.map((input) => this.unrepeated(input))
    const { dtype } = node.inputs.at(-1) as Node
    const result = elementwise(
      b,
      node.op.fn,
      operands.map(([value]) => value),
      dtype,
      node.dtype,
    )
    const isFull = node.shape.every((size, axis) => operands.some(([, shape]) => shape[axis] === size))
    return isFull ? result : b.expand(result, node.shape)
  }

  /** The body of a `Loop` maps `[iteration, condition, ...carries]` to `[condition, ...carries, ...stacked]`. */
  private loop({ op, inputs }: NodeOf<'loop'>): string[] {
    const { b } = this
    const { body, carries, length, reverse, guarded } = op
    const operands = inputs.slice(0, body.parameters.length).map(this.valueOf)
    const initial = operands.slice(0, carries)
    const [iteration, condition, ...carried] = [b.name(), b.name(), ...initial.map(() => b.name())]
    const nodes: Message[] = []
    const results = b.within(nodes, () => {
      const row = reverse ? b.op('Sub', [b.scalar(length - 1, 'int64'), iteration]) : iteration
      const rows = operands.slice(carries).map((source) => b.op('Gather', [source, row]))
      const values = this.block(body, [...carried, ...rows])
      return [guarded ? values[0] : condition, ...values].map((value) => b.op('Identity', [value]))
    })
    const flag = { dtype: 'bool', shape: [] } as const
    const [inputTypes, outputTypes] = [
      [{ dtype: 'int64', shape: [] } as const, flag, ...body.parameters],
      [flag, ...body.results],
    ]
    const graph = graphProto(b.name(), {
      nodes,
      initializers: [],
      inputs: [iteration, condition, ...carried].map((name, i) => valueInfoProto(name, inputTypes[i])),
      outputs: results.map((name, i) => valueInfoProto(name, outputTypes[i])),
    })
    const outputs = body.results.map(() => b.name())
    const limits = [b.scalar(length, 'int64'), guarded ? initial[0] : b.scalar(1, 'bool')]
    b.node('Loop', [...limits, ...initial], outputs, { body: graph })
    const reversed = (x: string): string => b.op('Slice', [x, ...[-1, -length - 1, 0, -1].map((n) => b.longs([n]))])
    return outputs.map((output, i) => (reverse && i >= carries ? reversed(output) : output))
  }
}

export interface OnnxInterface extends ModelInfo {
  /** A name for each parameter, or none for one that is not read and is left out. None is `t` and a number. */
  readonly inputs: readonly (string | undefined)[]
  readonly outputs: readonly string[]
}

/** `program` is pruned, and keeps no kernels whole but `ONNX_KERNELS`. */
export const renderOnnx = (program: Block, about: OnnxInterface, opset = OPSETS.older): Uint8Array => {
  const b = new Builder(opset)
  const results = new Renderer(b).block(program, about.inputs)
  if (b.needsNewerOpset && opset < OPSETS.newer) return renderOnnx(program, about, OPSETS.newer)
  results.forEach((value, i) => b.node('Identity', [value], [about.outputs[i]]))
  const graph = graphProto('main', {
    nodes: b.nodes,
    initializers: b.initializers,
    inputs: about.inputs.flatMap((name, i) =>
      name === undefined ? [] : [valueInfoProto(name, program.parameters[i])],
    ),
    outputs: about.outputs.map((name, i) => valueInfoProto(name, program.results[i])),
  })
  return modelProto(graph, opset, about)
}
