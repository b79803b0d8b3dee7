import { map } from '../graph/elementwise'
import type { Dim } from '../graph/layout'
import { is, type Node } from '../graph/node'
import { matmul, reduce } from '../graph/primitives'
import { aligned, axesOf, copy, reshape, transpose } from '../graph/views'
import type { Rewrite } from '../passes/prune'
import { CACHED_ELEMENTS, PANEL_WIDTH, TILE_HEIGHT } from './kernels/matmul'

const innermost = (x: Node, axis: number): Dim => (axesOf(x) as Dim[][])[axis].at(-1) ?? { size: 1, stride: 1 }

/** `[B, K, N]`, stored as `[B, N / width, K, width]`: the kernel then reads each panel in order. */
const inPanels = (x: Node, width: number): Node => {
  const [batch, k, n] = x.shape
  const panels = copy(transpose(reshape(x, [batch, k, n / width, width]), [0, 2, 1, 3]))
  return reshape(transpose(panels, [0, 2, 1, 3]), x.shape)
}

const flip = (x: Node): Node => transpose(x, [0, 2, 1])

/** Whether stepping along the summed axis of `[B, K, N]` leaves the cache. */
const isScattered = (x: Node): boolean => {
  const { size, stride } = innermost(x, 1)
  return Math.abs(stride) > 16 && size * Math.abs(stride) > 2 * CACHED_ELEMENTS
}

/**
 * Gives a product the operand layouts that its kernel is fast on. The copies are ordinary nodes, so they are shared
 * between products, and hoisted out of loops in which the weights do not change.
 */
export const layOutMatmul: Rewrite = (node, inputs) => {
  if (!is(node, 'matmul')) return undefined
  let [a, b] = inputs.map(aligned)
  const [[batch, m, k], n] = [a.shape, b.shape[2]]
  const isColumnMajor = innermost(b, 2).stride !== 1
  if (k === 1 || n === 1 || (m === 1 && isColumnMajor)) {
    return reduce('sum', map('mul', reshape(a, [batch, m, k, 1]), reshape(b, [batch, 1, k, n])), [2])
  }
  const reusesPanels = m >= 8 * TILE_HEIGHT && n % PANEL_WIDTH === 0
  if (reusesPanels && (isColumnMajor || isScattered(b))) b = inPanels(b, PANEL_WIDTH)
  else if (isColumnMajor) b = copy(b)
  if (n >= 8 * PANEL_WIDTH && m % TILE_HEIGHT === 0 && isScattered(flip(a))) a = flip(inPanels(flip(a), TILE_HEIGHT))
  return matmul(a, b)
}
