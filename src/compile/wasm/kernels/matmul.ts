import { denseDims, extentOf, joinDims, range, type Dim, type JointDim } from '../../graph/layout'
import type { Node } from '../../graph/node'
import { axesOf } from '../../graph/views'
import { FunctionWriter, type Advance } from '../function'
import { at, i32x4, v128, type Address, type Code } from '../instructions'
import { LANES, BYTES, arithmeticOf, loadLanes, storeLanes } from './lanes'

/** x86-64 has 16 vector registers: 8 sums, the operands and a product fit without spilling. */
const SUMS = 8
const TERMS_PER_ROUND = 8
export const PANEL_WIDTH = 2 * LANES
export const TILE_HEIGHT = SUMS / 2
/** Longer products are summed in parts, so that each part's operands stay in cache. */
export const LONGEST_PART = 320
/** Elements that the first-level cache holds beside the other operand's stream. */
export const CACHED_ELEMENTS = 6144

/** The kernel's pointers: the two factors, the result, and the term to add. Scratch memory comes last. */
const [A, B, C, TERM] = range(4)

/** Loops over one axis, outermost first. Each has a stride for every pointer; 0 where an operand lacks the axis. */
const loopsOver = (size: number, operands: readonly (readonly Dim[] | undefined)[]): JointDim[] => {
  const joint = joinDims(operands.map((dims) => dims ?? [{ size, stride: 0 }])) as JointDim[]
  return joint.length > 0 ? joint : [{ size: 1, strides: operands.map(() => 0) }]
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

/** The loops of a product, and the shape of the tile of sums that it keeps in registers. */
interface Tiling extends Record<'batches' | 'rows' | 'columns' | 'parts' | 'terms', readonly JointDim[]> {
  readonly height: number
  readonly width: number
  /** All of `b` stays in cache while `a` passes once. Otherwise one panel of it does, and `a` passes for each. */
  readonly cachesAll: boolean
  /** Each panel of `b` is first copied to consecutive memory. */
  readonly packs: boolean
}

const last = (loops: readonly JointDim[]): JointDim => loops[loops.length - 1]

const tilingOf = (node: Node): Tiling => {
  const [left, right, term] = node.inputs.map((input) => axesOf(input) as Dim[][])
  const result = denseDims(node.shape).map((dim) => [dim])
  const [[batch, m, n], k] = [node.shape, node.inputs[0].shape[2]]
  const batches = loopsOver(batch, [left[0], right[0], result[0], term?.[0]])
  const rows = loopsOver(m, [left[1], undefined, result[1], term?.[1]])
  const columns = loopsOver(n, [undefined, right[2], result[2], term?.[2]])
  const [parts, terms] = splitSum(loopsOver(k, [left[2], right[1], undefined, undefined]))
  const width = Math.min(last(columns).size, LANES * Math.max(2, Math.floor(SUMS / last(rows).size)))
  const height = Math.floor(SUMS / Math.ceil(width / LANES))
  const cachesAll = extentOf(terms) * n <= CACHED_ELEMENTS
  const stride = Math.abs(last(terms).strides[B])
  const isScattered = stride > width && extentOf(terms) * stride > 2 * CACHED_ELEMENTS
  const packs = !cachesAll && (last(columns).strides[B] !== 1 ? m > height : isScattered && m >= 4 * height)
  return { batches, rows, columns, parts, terms, height, width, cachesAll, packs }
}

export const matmulScratchBytes = (node: Node): number => {
  const { packs, terms, width } = tilingOf(node)
  return packs ? extentOf(terms) * Math.ceil(width / LANES) * LANES * BYTES : 0
}

/**
 * A register-blocked product, specialised to its operands' layouts. `a` is read one element at a time, so it may be
 * transposed or a convolution's windows at no cost; `b` is read in vectors along its columns.
 */
export const matmulKernel = (node: Node): FunctionWriter => {
  const { batches, rows, columns, parts, terms, height, width, cachesAll, packs } = tilingOf(node)
  const [row, column] = [last(rows), last(columns)]
  const { add, mul } = arithmeticOf(node.dtype)
  const f = new FunctionWriter(5)
  const [a, b, c, , scratch] = f.parameters

  const advancesOf = ({ strides }: JointDim): Advance[] => strides.map((stride, i) => [f.parameters[i], stride * BYTES])
  const nest = ([loop, ...inner]: readonly JointDim[], body: () => void): void =>
    loop ? f.repeat(loop.size, advancesOf(loop), () => nest(inner, body)) : body()
  const overTerms = (body: () => void): void =>
    nest(terms.slice(0, -1), () => f.repeatUnrolled(last(terms).size, TERMS_PER_ROUND, advancesOf(last(terms)), body))
  const overRows = (body: (count: number) => void): void =>
    nest(rows.slice(0, -1), () => f.blocks(row.size, height, advancesOf(row), body))
  /** `body` gets the number of lanes in use in each vector of the panel. */
  const overColumns = (body: (counts: number[]) => void): void =>
    nest(columns.slice(0, -1), () =>
      f.blocks(column.size, width, advancesOf(column), (count) =>
        body(range(Math.ceil(count / LANES)).map((j) => Math.min(LANES, count - j * LANES))),
      ),
    )
  const loadPanelRow = (counts: number[]): Code[] =>
    counts.map((count, j) => loadLanes(at(b, j * LANES * column.strides[B] * BYTES), column.strides[B], count))
  /** Runs `body` for each term, with the addresses of its vectors in the packed panel. */
  const overPackedRows = (counts: number[], body: (vectors: Address[]) => void): void => {
    const packed = f.integer(scratch)
    nest(terms, () => {
      body(counts.map((_, j) => at(packed, j * LANES * BYTES)))
      f.advance([[packed, counts.length * LANES * BYTES]])
    })
  }

  const tile = (rowCount: number, counts: number[]): void => {
    const sums = range(rowCount).map(() => counts.map(() => f.vector(i32x4.const(0))))
    const accumulate = (panelRow: Code[]): void => {
      const vectors = panelRow.map((vector) => f.vector(vector))
      for (const [i, rowSums] of sums.entries()) {
        const element = f.vector(v128.load32Splat(at(a, i * row.strides[A] * BYTES)))
        rowSums.forEach((sum, j) => f.set(sum, add(sum, mul(element, vectors[j]))))
      }
    }
    if (packs) overPackedRows(counts, (vectors) => accumulate(vectors.map((vector) => v128.load(vector))))
    else overTerms(() => accumulate(loadPanelRow(counts)))
    for (const [i, rowSums] of sums.entries()) {
      for (const [j, sum] of rowSums.entries()) {
        const [address, term] = [C, TERM].map((p) => at(f.parameters[p], (i * row.strides[p] + j * LANES) * BYTES))
        const other = node.inputs.length > 2 ? term : parts.length > 0 && address
        storeLanes(f, address, 1, counts[j], other ? add(sum, loadLanes(other, 1, counts[j])) : sum)
      }
    }
  }
  const panel = (counts: number[]): void => {
    if (packs)
      overPackedRows(counts, (to) => f.emit(loadPanelRow(counts).map((vector, j) => v128.store(to[j], vector))))
    overRows((rowCount) => tile(rowCount, counts))
  }

  if (parts.length > 0) {
    f.blocks(node.size, LANES, [[c, BYTES]], (count) => storeLanes(f, at(c), 1, count, i32x4.const(0)))
  }
  nest([...batches, ...parts], () =>
    cachesAll ? overRows((rowCount) => overColumns((counts) => tile(rowCount, counts))) : overColumns(panel),
  )
  return f
}
