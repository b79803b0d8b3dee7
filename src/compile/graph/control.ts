import { is, reachable, sourceOf, type LoopOptions, type Node, type TensorType } from './node'
import { buildBlock, emit } from './scope'
import { dense, isWhole } from './views'

export const rowType = ({ shape, dtype }: TensorType): TensorType => ({ shape: shape.slice(1), dtype })

/**
 * `body` maps the carries and one row of each source to `[...carries, ...stacked]`.
 * Returns the final carries, then each stacked result as `[length, ...]`.
 */
export const loop = (
  { length, reverse, guarded, pinned, parallel }: LoopOptions,
  initial: readonly Node[],
  sources: readonly Node[],
  build: (carries: readonly Node[], rows: readonly Node[]) => readonly Node[],
): Node[] => {
  const carries = initial.length
  const body = buildBlock(
    [...initial, ...sources.map(rowType)],
    (parameters) => build(parameters.slice(0, carries), parameters.slice(carries)).map(dense),
    pinned,
  )
  const inputs = [...initial.map(dense), ...sources.map(dense), ...reachable(body.scope, body.results).outer]
  const op = { kind: 'loop', body, carries, length, reverse, guarded, pinned, parallel } as const
  const node = emit(op, inputs, { shape: [], dtype: 'bool' })
  return body.results.map(({ shape, dtype }, index) => {
    if (index < carries && length === 0) return initial[index]
    return emit({ kind: 'output', index }, [node], { shape: index < carries ? shape : [length, ...shape], dtype })
  })
}

/** The operand whose buffer `node` may overwrite to make its own: a scatter's base, or a carry's initial value. */
export const updatedOperand = (node: Node): Node | undefined => {
  if (is(node, 'scatter')) return node.inputs[0]
  const [producer] = node.inputs
  if (!is(node, 'output') || !is(producer, 'loop')) return undefined
  return node.op.index < producer.op.carries ? producer.inputs[node.op.index] : undefined
}

/** The buffer from which `result` descends by in-place updates alone, followed while `within` holds. */
export const originOf = (result: Node, within: (node: Node) => boolean): Node | undefined => {
  for (let node: Node | undefined = result; node && isWhole(node); node = updatedOperand(sourceOf(node))) {
    if (!within(sourceOf(node))) return sourceOf(node)
  }
  return undefined
}
