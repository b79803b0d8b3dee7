import { loop, rowType } from './control'
import { map } from './elementwise'
import { is, reachable, type Block, type Node, type NodeOf } from './node'
import * as primitives from './primitives'
import { Substitution } from './rebuild'
import { buildBlock } from './scope'
import { broadcast, isWhole, reshape, restride, simpleStrides, transpose } from './views'

const swapLeadingAxes = (x: Node): Node => transpose(x, [1, 0, ...primitives.allAxes(x).slice(2)])

/** Rebuilds a block for a batch at once. Each node that it replaces gains a leading batch axis. */
class Batching extends Substitution {
  constructor(private readonly batch: number) {
    super()
  }

  readonly batched = (node: Node): Node =>
    this.has(node) ? this.get(node) : broadcast(node, [this.batch, ...node.shape])

  protected override node(node: Node): Node {
    const { batch } = this
    const { op } = node
    const shape = [batch, ...node.shape]
    const inputs = node.inputs.map(this.batched)
    // Primitives with a batch or outer axis of their own take ours into it.
    const [x, y, z] = inputs.map((input) => reshape(input, [batch * (input.shape[1] ?? 1), ...input.shape.slice(2)]))
    switch (op.kind) {
      case 'view':
        if (isWhole(node)) return reshape(x, shape)
        return restride(reshape(x, [batch, node.inputs[0].size]), shape, (axes) => {
          const [between, step] = simpleStrides(axes) ?? []
          if (step === undefined) return undefined
          const dims = op.layout.dims.map(({ size, stride }) => ({ size, stride: stride * step }))
          return { dims: [{ size: batch, stride: between }, ...dims], offset: op.layout.offset * step }
        })
      case 'map':
        return op.fn === 'copy' ? inputs[0] : map(op.fn, ...inputs)
      case 'reduce':
        return primitives.reduce(
          op.reducer,
          inputs[0],
          op.axes.map((axis) => axis + 1),
        )
      case 'fold':
        return primitives.fold(
          x,
          { ...op.layout, dims: [{ size: batch, stride: node.size }, ...op.layout.dims] },
          shape,
        )
      case 'concat':
        return primitives.concat(inputs, op.axis + 1)
      case 'pad':
        return primitives.pad(inputs[0], [0, ...op.before], shape, op.value)
      case 'matmul':
        return reshape(primitives.matmul(x, y), shape)
      case 'gather':
        return reshape(primitives.gather(x, y), shape)
      case 'scatter':
        return reshape(primitives.scatter(op, x, y, z), shape)
      case 'cumulate':
        return reshape(primitives.cumulate(op, x), shape)
      case 'topIndices':
        return reshape(primitives.topIndices(x, node.shape[1]), shape)
      default:
        throw new Error(`No batching rule for ${op.kind}.`)
    }
  }

  protected override loop({ op, inputs }: NodeOf<'loop'>): readonly Node[] {
    const { scope, parameters, results } = op.body
    const operands = inputs.slice(0, parameters.length).map(this.batched)
    const sources = operands.slice(op.carries).map(swapLeadingAxes)
    const outputs = loop(op, operands.slice(0, op.carries), sources, (carries, rows) => {
      this.bind(parameters, [...carries, ...rows]).rebuild(scope, results)
      return results.map(this.batched)
    })
    return outputs.map((output, i) => (i < op.carries ? output : swapLeadingAxes(output)))
  }
}

/** Data-dependent control flow and native kernels have no batched form. */
const isBatchable = ({ scope, results }: Block): boolean =>
  reachable(scope, results).inner.every((node) =>
    is(node, 'loop') ? !node.op.guarded && isBatchable(node.op.body) : !is(node, 'native'),
  )

/** Applies `build` to every row of `sources`: as batched primitives where possible, otherwise as a loop. */
export const mapRows = (sources: readonly Node[], build: (rows: readonly Node[]) => readonly Node[]): Node[] => {
  const [length] = sources[0].shape
  const block = buildBlock(sources.map(rowType), build)
  const { scope, parameters, results } = block
  if (!isBatchable(block)) {
    return loop({ length }, [], sources, (_, rows) => new Substitution().bind(parameters, rows).rebuild(scope, results))
  }
  const batching = new Batching(length)
  batching.bind(parameters, sources).rebuild(scope, results)
  return results.map(batching.batched)
}
