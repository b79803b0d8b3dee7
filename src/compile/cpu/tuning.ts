// The CPU back end's last changes to a graph, before it is scheduled.
import { map } from '../graph/elementwise'
import { joinDims, range, sizeOf } from '../graph/layout'
import { is, layoutOf, type Node } from '../graph/node'
import { cumulate, reduce, reductionDims } from '../graph/primitives'
import { emit } from '../graph/scope'
import { copy, flip, reshape, uniformValue, view } from '../graph/views'
import type { Rewrite } from '../passes/prune'
import type { Processor } from './machine'
import { tuneProducts } from './products'

/**
 * A ReLU's gradient asks for the sign of its input. The output answers as well, so the input need not be kept, and a
 * product can apply the ReLU before it stores anything.
 */
const signsFromRelu = (): Rewrite => {
  const outputs = new Map<Node, Node>()
  const signOf = (x: Node, zero: Node): Node | undefined =>
    Object.is(uniformValue(zero), 0) ? outputs.get(x) : undefined
  return (node, inputs) => {
    if (!is(node, 'map')) return undefined
    const [{ fn }, [a, b, c]] = [node.op, inputs]
    if (fn === 'max' && Object.is(uniformValue(b), 0)) {
      const output = map(fn, a, b)
      if (output.scope === a.scope) outputs.set(a, output)
      return output
    }
    if (fn === 'less' && signOf(b, a)) return map(fn, a, signOf(b, a) as Node)
    if (fn === 'lessEqual' && signOf(a, b)) return map(fn, signOf(a, b) as Node, b)
    // Where the output is not at most 0, it is the input.
    const testsOutput =
      fn === 'select' && is(a, 'map') && a.op.fn === 'lessEqual' && a.inputs[0] === signOf(c, a.inputs[1])
    return testsOutput ? map(fn, a, b, a.inputs[0]) : undefined
  }
}

/** A view that reads gathered rows column by column reads their transpose instead, in whole vectors. */
const columnsOfRows: Rewrite = (node, [rows]) => {
  if (!is(node, 'view') || !is(rows, 'gather')) return undefined
  const { dims, offset } = node.op.layout
  const [count, width, within] = [rows.shape[2], rows.shape[3], dims.slice(0, -1)]
  const span = within.reduce((end, { size, stride }) => end + (size - 1) * stride, offset)
  const readsColumns =
    dims.at(-1)?.size === count && dims.at(-1)?.stride === width && within.every(({ stride }) => stride >= 0)
  if (
    !readsColumns ||
    span >= width ||
    rows.size !== count * width ||
    count < 8 ||
    width <= 8 ||
    8 * node.size < rows.size
  )
    return undefined
  const turned = [...within.map(({ size, stride }) => ({ size, stride: stride * count })), { size: count, stride: 1 }]
  return view(copy(flip(reshape(rows, [count, width]))), { dims: turned, offset: offset * count }, node.shape)
}

/** Running sums along many rows go down the columns of the transpose, in whole vectors. */
const cumulateColumns: Rewrite = (node, [x]) => {
  if (!is(node, 'cumulate')) return undefined
  const [outer, length, inner] = node.shape
  if (inner > 1 || Math.min(outer, length) < 8) return undefined
  return reshape(flip(cumulate(node.op, flip(reshape(x, [1, outer, length])))), node.shape)
}

const scaleOf = (x: Node): number => (is(x, 'map') && x.op.fn === 'mul' ? uniformValue(x.inputs[1]) : undefined) ?? NaN

/**
 * A moving average of zeros, such as Adam's for a dead ReLU, decays to a subnormal number and stays there. Processors
 * compute with those many times slower, so it becomes 0.
 */
const flushAverages: Rewrite = (node, [a, b]) => {
  if (!is(node, 'map') || node.op.fn !== 'add') return undefined
  const [decay, weight] = [scaleOf(a), scaleOf(b)]
  if (!(decay > 0.5 && decay < 1 && Math.abs(decay + weight - 1) < 1e-6)) return undefined
  const average = map('add', a, b)
  return map('select', map('less', map('abs', average), 2 ** -126), 0, average)
}

const [LEAST_SPLIT_ELEMENTS, MOST_PIECES] = [2 ** 16, 32]

/** A long reduction over the first axis goes in pieces, which threads can share. The shape alone fixes them. */
const reductionInPieces: Rewrite = (node, [x]) => {
  if (!is(node, 'reduce') || node.op.reducer.startsWith('arg') || x.size < LEAST_SPLIT_ELEMENTS) return undefined
  const { reducer, axes } = node.op
  const leading = axes.filter((axis, i) => axis === i).length
  const [length, rest] = [sizeOf(x.shape.slice(0, leading)), x.shape.slice(leading)]
  const pieces =
    range(Math.min(MOST_PIECES, Math.floor(length / 16)) + 1).findLast((count) => length % count === 0) ?? 1
  const [shape, pieceAxes] = [
    [pieces, length / pieces, ...rest],
    [1, ...axes.slice(leading).map((axis) => axis - leading + 2)],
  ]
  if (pieces < 2 || !joinDims([layoutOf(x).dims, reductionDims(shape, pieceAxes)])) return undefined
  const type = { shape: [pieces, ...node.shape], dtype: node.dtype }
  return reduce(reducer, emit({ kind: 'reduce', reducer, axes: pieceAxes }, [reshape(x, shape)], type), [0])
}

export const tuning = (processor: Processor): Rewrite => {
  const rewrites = [
    tuneProducts(processor),
    ...(processor.isNative ? [signsFromRelu(), columnsOfRows, cumulateColumns, flushAverages, reductionInPieces] : []),
  ]
  return (...node) => rewrites.reduce<Node | undefined>((result, rewrite) => result ?? rewrite(...node), undefined)
}
