import { denseDims, extentOf, joinDims, range, type Dim, type JointDim } from '../../graph/layout'
import type { Node } from '../../graph/node'
import { axesOf } from '../../graph/views'
import { FunctionWriter, type Advance } from '../function'
import { at, i32x4, v128 } from '../instructions'
import { LANES, BYTES, arithmeticOf, loadLanes, storeLanes } from './lanes'

/** x86-64 has 16 vector registers: 8 sums, the operands and a product fit without spilling. */
const SUMS = 8
export const PANEL_WIDTH = 2 * LANES
export const TILE_HEIGHT = SUMS / 2
/** Longer products are summed in parts, so that each part's operands stay in cache. */
const LONGEST_PART = 512
/** Elements that the first-level cache holds beside the other operand's stream. */
export const CACHED_ELEMENTS = 6144

const [A, B, C] = range(3)

/** Loops over one axis, outermost first. Each has a stride for `a`, `b` and the result; 0 where they lack the axis. */
const loopsOver = (size: number, operands: readonly (readonly Dim[] | undefined)[]): JointDim[] => {
  const joint = joinDims(operands.map((dims) => dims ?? [{ size, stride: 0 }])) as JointDim[]
  return joint.length > 0 ? joint : [{ size: 1, strides: [0, 0, 0] }]
}

/** Splits the summed loops into those over parts and those within a part. */
const splitSum = (loops: readonly JointDim[]): [JointDim[], JointDim[]] => {
  if (extentOf(loops) <= LONGEST_PART) return [[], [...loops]]
  const [outer, ...inner] = loops
  if (extentOf(inner) > LONGEST_PART) {
    const [parts, within] = splitSum(inner)
    return [[outer, ...parts], within]
  }
  const taken = range(Math.floor(LONGEST_PART / extentOf(inner)) + 1).findLast(
    (size) => outer.size % size === 0,
  ) as number
  if (taken * extentOf(inner) < LONGEST_PART / 16) return [[], [...loops]]
  const parts = { size: outer.size / taken, strides: outer.strides.map((stride) => stride * taken) }
  return [[parts], [{ ...outer, size: taken }, ...inner]]
}

/**
 * A register-blocked product, specialised to its operands' layouts. `a` is read one element at a time, so it may be
 * transposed or a convolution's windows at no cost; `b` is read in vectors along its columns.
 */
export const matmulKernel = (node: Node): FunctionWriter => {
  const f = new FunctionWriter(3)
  const [a, b, c] = f.parameters
  const [left, right] = node.inputs.map((input) => axesOf(input) as Dim[][])
  const result = denseDims(node.shape).map((dim) => [dim])
  const [[batch, m, n], k] = [node.shape, node.inputs[0].shape[2]]
  const batches = loopsOver(batch, [left[0], right[0], result[0]])
  const rows = loopsOver(m, [left[1], undefined, result[1]])
  const columns = loopsOver(n, [undefined, right[2], result[2]])
  const [parts, terms] = splitSum(loopsOver(k, [left[2], right[1], undefined]))
  const [row, column] = [rows, columns].map((loops) => loops[loops.length - 1])
  const { add, mul } = arithmeticOf(node.dtype)

  const width = Math.min(column.size, LANES * Math.max(2, Math.floor(SUMS / row.size)))
  const height = Math.floor(SUMS / Math.ceil(width / LANES))

  const advancesOf = ({ strides }: JointDim): Advance[] =>
    f.parameters.map((pointer, i) => [pointer, strides[i] * BYTES])
  const nest = ([loop, ...inner]: readonly JointDim[], body: () => void): void =>
    loop ? f.repeat(loop.size, advancesOf(loop), () => nest(inner, body)) : body()

  const tile = (rowCount: number, columnCount: number): void => {
    const counts = range(Math.ceil(columnCount / LANES)).map((j) => Math.min(LANES, columnCount - j * LANES))
    const sums = range(rowCount).map(() => counts.map(() => f.vector(i32x4.const(0))))
    nest(terms, () => {
      const step = column.strides[B]
      const vectors = counts.map((count, j) => f.vector(loadLanes(at(b, j * LANES * step * BYTES), step, count)))
      for (const [i, rowSums] of sums.entries()) {
        const element = f.vector(v128.load32Splat(at(a, i * row.strides[A] * BYTES)))
        rowSums.forEach((sum, j) => f.set(sum, add(sum, mul(element, vectors[j]))))
      }
    })
    for (const [i, rowSums] of sums.entries()) {
      for (const [j, sum] of rowSums.entries()) {
        const address = at(c, (i * row.strides[C] + j * LANES) * BYTES)
        storeLanes(f, address, 1, counts[j], parts.length > 0 ? add(sum, loadLanes(address, 1, counts[j])) : sum)
      }
    }
  }
  const overRows = (body: (count: number) => void): void =>
    nest(rows.slice(0, -1), () => f.blocks(row.size, height, advancesOf(row), body))
  const overColumns = (body: (count: number) => void): void =>
    nest(columns.slice(0, -1), () => f.blocks(column.size, width, advancesOf(column), body))

  if (parts.length > 0) {
    f.blocks(node.size, LANES, [[c, BYTES]], (count) => storeLanes(f, at(c), 1, count, i32x4.const(0)))
  }
  nest([...batches, ...parts], () => {
    // Either all of `b` stays in cache while `a` passes once, or one panel of it does while `a` passes again.
    if (extentOf(terms) * n <= CACHED_ELEMENTS) overRows((rowCount) => overColumns((count) => tile(rowCount, count)))
    else overColumns((count) => overRows((rowCount) => tile(rowCount, count)))
  })
  return f
}
