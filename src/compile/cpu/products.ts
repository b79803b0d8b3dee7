import { map } from '../graph/elementwise'
import type { Dim } from '../graph/layout'
import { is, layoutOf, sourceOf, type Node } from '../graph/node'
import { matmul, reduce } from '../graph/primitives'
import { emit } from '../graph/scope'
import { aligned, axesOf, copy, dense, flip, isDense, isWhole, reshape, transpose } from '../graph/views'
import type { Rewrite } from '../passes/prune'
import { tileOf } from './kernels/matmul'
import { LEAST_NARROW_ROWS } from './kernels/narrow-matmul'
import type { Processor } from './machine'

/** With fewer columns, most lanes of a product would be idle. */
const LEAST_COLUMNS = 4

const innermost = (x: Node, axis: number): Dim => (axesOf(x) as Dim[][])[axis].at(-1) ?? { size: 1, stride: 1 }

/** `[B, K, N]`, stored as `[B, N / width, K, width]`: the kernel then reads each panel in order. */
const inPanels = (x: Node, width: number): Node => {
  const [batch, k, n] = x.shape
  const panels = copy(transpose(reshape(x, [batch, k, n / width, width]), [0, 2, 1, 3]))
  return reshape(transpose(panels, [0, 2, 1, 3]), x.shape)
}

/** Whether stepping along the summed axis of `[B, K, N]` leaves the cache. */
const isScattered = (x: Node, { cachedElements }: Processor): boolean => {
  const { size, stride } = innermost(x, 1)
  return Math.abs(stride) > 16 && size * Math.abs(stride) > 2 * cachedElements
}

/**
 * Gives a product the operand layouts that its kernel is fast on. The copies are ordinary nodes, so they are shared
 * between products, and hoisted out of loops in which the weights do not change.
 */
const layOut = (inputs: readonly Node[], processor: Processor): Node => {
  const tile = tileOf(processor)
  const panelWidth = tile.vectors * processor.lanes
  let [a, b] = inputs.map(aligned)
  const [[batch, m, k], n] = [a.shape, b.shape[2]]
  const isColumnMajor = innermost(b, 2).stride !== 1
  if (k === 1 || n === 1 || (m === 1 && isColumnMajor)) {
    return reduce('sum', map('mul', reshape(a, [batch, m, k, 1]), reshape(b, [batch, 1, k, n])), [2])
  }
  // Few columns: vectors go along the rows or along the sum instead, whichever lies in order.
  if (n < LEAST_COLUMNS && k >= 16) {
    if (m >= 8 && innermost(a, 1).stride === 1) return flip(matmul(flip(b), flip(a)))
    const isNarrowTile = processor.lanes >= 8 && m >= LEAST_NARROW_ROWS && k % 4 === 0
    if (innermost(a, 2).stride === 1 && !isNarrowTile) {
      return reduce('sum', map('mul', reshape(a, [batch, m, 1, k]), reshape(dense(flip(b)), [batch, 1, n, k])), [3])
    }
  }
  // The kernel can pack panels itself, but only a copy made here leaves the loop when `b` is the same in every round.
  const isInvariant = b.scope.depth < a.scope.depth && n % panelWidth === 0
  if (isInvariant && (isColumnMajor || isScattered(b, processor))) b = inPanels(b, panelWidth)
  else if (isColumnMajor && (processor.isNative || k * n <= processor.cachedElements)) b = copy(b)
  // A transposed `a` is read once for each panel of `b`; packing it pays only if there are many.
  if (n >= 64 * panelWidth && m % tile.rows === 0 && isScattered(flip(a), processor))
    a = flip(inPanels(flip(a), tile.rows))
  return matmul(a, b)
}

/** `product + term` as one kernel, if the term is dense or one row. It saves a pass over the product. */
const addInto = (product: Node, term: Node, { longestPart }: Processor): Node | undefined => {
  const source = sourceOf(product)
  if (!is(source, 'matmul') || !isWhole(product) || source.inputs.length > 2) return undefined
  const [outer, inner, ...more] = layoutOf(term).dims
  const isRow = outer?.stride === 0 && inner?.stride === 1 && inner.size === source.shape[2] && more.length === 0
  if (source.inputs[0].shape[2] > longestPart || !(isRow || isDense(term))) return undefined
  return reshape(emit(source.op, [...source.inputs, reshape(term, source.shape)], source), product.shape)
}

export const tuneProducts =
  (processor: Processor): Rewrite =>
  (node, inputs, readers) => {
    if (is(node, 'matmul')) return layOut(inputs, processor)
    if (!is(node, 'map') || node.op.fn !== 'add') return undefined
    const isOwnProduct = (input: Node): boolean =>
      input.scope === node.scope &&
      readers(input) === 1 &&
      readers(sourceOf(input)) === 1 &&
      is(sourceOf(input), 'matmul')
    const side = node.inputs.findLastIndex(isOwnProduct)
    return side < 0 ? undefined : addInto(inputs[side], inputs[1 - side], processor)
  }
