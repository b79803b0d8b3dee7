import { extentOf, range, type JointDim } from '../../graph/layout'
import type { Node } from '../../graph/node'
import { FunctionWriter } from '../function'
import { at, scalar, type Address, type Expression, type Variable } from '../ir'
import type { Machine, Processor } from '../machine'
import { computeVector } from './elementwise'
import { arithmeticOf, BYTES, laneCounts, lanesFor, loadLanes, splat, storeLanes } from './lanes'
import { narrowColumns, narrowOf, narrowScratchBytes, type Narrow } from './narrow-matmul'
import { A, B, C, EPILOGUE, last, loopsOf, ProductWalk, SCRATCH, TERM } from './product-loops'
import type { FinishTile, ProductLoops, ProductStep } from './product-loops'
import { chooseSharing, separates, type Sharing } from './sharing'
import { skipZerosOr, sparseScratchBytes } from './sparse-matmul'

const TERMS_PER_ROUND = 8
/** More rows than this only lengthen the code. */
const MOST_ROWS = 12
const ROWS_TO_REPAY_PACKING = 256

/**
 * The usual tile of sums, in rows and vectors. It leaves registers for one row of `b`, an element of `a`, and without
 * fused multiply-add a product.
 */
export const tileOf = ({ registers, fusedMultiplyAdd }: Machine): { rows: number; vectors: number } =>
  registers === 32 ? { rows: 6, vectors: 4 } : { rows: fusedMultiplyAdd ? 6 : 4, vectors: 2 }

/** The loops of a product, and the shape of the tile of sums that it keeps in registers. */
interface Tiling extends ProductLoops {
  readonly lanes: number
  readonly height: number
  readonly width: number
  /** All of `b` stays in cache while `a` passes once. Otherwise one panel of it does, and `a` passes for each. */
  readonly cachesAll: boolean
  /** Each panel of `b` is first copied to consecutive memory. */
  readonly packs: boolean
  /** The last columns, which `columns` then leaves out. */
  readonly narrow: Narrow | undefined
}

const tilingOf = (step: ProductStep, processor: Processor): Tiling => {
  const loops = loopsOf(step, processor) as ProductLoops
  const narrow = narrowOf(loops, processor)
  const columns = loops.columns.map((loop) => (narrow ? { ...loop, size: loop.size - narrow.columns } : loop))
  const [row, column, k, [, m, n]] = [last(loops.rows), last(columns), extentOf(loops.terms), step.node.shape]
  const [usual, { cachedElements, isNative }] = [tileOf(processor), processor]
  const lanes = narrow ? processor.lanes : lanesFor(processor, column.size)
  /** A block of at most `most`. Native tiles are large, so they are evened out to leave no thin one at the end. */
  const block = (size: number, most: number): number =>
    isNative ? Math.ceil(size / Math.ceil(size / most)) : Math.min(size, most)
  // With few rows a tile is wider, to have enough independent sums.
  const vectors = block(Math.ceil(column.size / lanes) || 1, Math.max(usual.vectors, Math.floor(8 / row.size)))
  const width = Math.min(column.size, lanes * vectors)
  const height = block(row.size, Math.min(MOST_ROWS, Math.floor((usual.rows * usual.vectors) / vectors)))
  const stride = Math.abs(last(loops.terms).strides[B])
  // A wide vector that straddles two cache lines takes two loads.
  const straddles = lanes === 16 && stride % lanes !== 0 && m >= 8 * height && k >= lanes
  const cachesAll = k * n <= cachedElements && !straddles
  const isScattered = straddles || (stride > width && k * stride > 2 * cachedElements)
  const packs = !cachesAll && (column.strides[B] !== 1 ? m > height : isScattered && m >= 4 * height)
  return { ...loops, columns, lanes, height, width, cachesAll, packs, narrow }
}

const panelBytes = ({ packs, narrow, terms, width, lanes }: Tiling): number =>
  Math.max(
    packs ? extentOf(terms) * Math.ceil(width / lanes) * lanes * BYTES : 0,
    narrow ? narrowScratchBytes(narrow, terms, lanes) : 0,
  )

export const matmulScratchBytes = (step: ProductStep, processor: Processor, tasks: number): number => {
  const tiling = tilingOf(step, processor)
  return Math.max(sparseScratchBytes(step.node, tiling, processor), tasks * panelBytes(tiling))
}

/** Rows are shared first, as the kernels around a product share them. But every task would pack every panel. */
const sharingOf = ({ epilogue }: ProductStep, tiling: Tiling, tasks: number): Sharing<JointDim> => {
  const { batches, rows, columns, height, width, packs, narrow, bytes } = tiling
  const outputs = [
    ...batches,
    ...(packs && extentOf(rows) < ROWS_TO_REPAY_PACKING * tasks ? [...columns, ...rows] : [...rows, ...columns]),
  ]
  const isOwned = (loop: JointDim): boolean =>
    (epilogue?.stores ?? []).every((_, i) => separates(loop, outputs, bytes.length - 1 - i))
  const roundsOf = (loop: JointDim): number =>
    Math.floor(loop.size / (loop === last(rows) ? height : loop === last(columns) ? width : 1))
  return chooseSharing(
    outputs.filter((loop) => isOwned(loop) && !(narrow && loop === last(columns))),
    roundsOf,
    tasks,
  )
}

/** Adds the earlier parts and the term to a tile. After the last part, the epilogue follows. */
const finisher = ({ node, epilogue, isKept }: ProductStep, walk: ProductWalk, part: Variable): FinishTile => {
  const { f, loops } = walk
  const lastPart = extentOf(loops.parts) - 1
  return (sums, counts) => {
    const each = (visit: (sum: Variable, where: (pointer: number) => Address, count: number) => void) => (): void =>
      sums.forEach((row, i) => row.forEach((sum, j) => visit(sum, (p) => walk.address(p, i, j * f.lanes), counts[j])))
    const addFrom = (pointer: number): (() => void) =>
      each((sum, where, count) =>
        f.set(sum, arithmeticOf(node.dtype).add(sum, loadLanes(node.dtype, where(pointer), 1, count))),
      )
    const store = each((sum, where, count) => storeLanes(f, node.dtype, where(C), 1, count, sum))
    if (node.inputs.length > 2) addFrom(TERM)()
    if (lastPart > 0) f.when(part, addFrom(C))
    if (!epilogue || isKept) store()
    if (!epilogue) return
    const finish = each((sum, where, count) => {
      const placeOf = (i: number): [Address, number] => [where(EPILOGUE + i), last(loops.columns).strides[EPILOGUE + i]]
      computeVector(f, epilogue, { count, placeOf }, new Map<Node, Variable>([[node, sum]]))
    })
    if (lastPart === 0) finish()
    else f.when(scalar.eq(part, scalar.const(lastPart)), finish, isKept ? undefined : store)
  }
}

/**
 * A register-blocked product, specialised to its operands' layouts. `a` is read one element at a time, so it may be
 * transposed or a convolution's windows at no cost; `b` is read in vectors along its columns.
 */
export const matmulKernel = (step: ProductStep, processor: Processor, tasks: number): FunctionWriter => {
  const { dtype } = step.node
  const tiling = tilingOf(step, processor)
  const { batches, rows, columns, parts, terms, lanes, height, width, cachesAll, packs, narrow } = tiling
  const sharing = sharingOf(step, tiling, tasks)
  const f = new FunctionWriter(tiling.bytes.length, lanes, sharing.tasks)
  const walk = new ProductWalk(f, tiling, sharing.loop)
  const part = f.let(scalar.const(0))
  const finishTile = finisher(step, walk, part)
  if (sharing.tasks > 1) f.advance([[f.pointers[SCRATCH], panelBytes(tiling)]], f.task)

  const overRows = (body: (count: number) => void): void => walk.blocks(rows, height, body)
  /** `body` gets the number of lanes in use in each vector of the panel. */
  const overColumns = (body: (counts: number[]) => void): void =>
    walk.blocks(columns, width, (count) => body(laneCounts(lanes, count)))
  const loadPanelRow = (counts: number[]): Expression[] =>
    counts.map((count, j) => loadLanes(dtype, walk.address(B, 0, j * lanes), last(columns).strides[B], count))
  /** Runs `body` for each term, with the addresses of its vectors in the packed panel. */
  const overPackedRows = (counts: number[], body: (vectors: Address[]) => void): void => {
    const packed = f.let(f.pointers[SCRATCH])
    walk.nest(terms, () => {
      body(counts.map((_, j) => at(packed, j * lanes * BYTES)))
      f.advance([[packed, counts.length * lanes * BYTES]])
    })
  }

  const tile = (rowCount: number, counts: number[]): void => {
    const sums = range(rowCount).map(() => counts.map(() => f.let(splat(0, dtype))))
    const accumulate = (panelRow: Expression[]): void => {
      const vectors = panelRow.map((vector) => f.let(vector))
      for (const [i, rowSums] of sums.entries()) {
        const element = f.let(loadLanes(dtype, walk.address(A, i, 0), 0, lanes))
        rowSums.forEach((sum, j) => f.set(sum, arithmeticOf(dtype).multiplyAdd(element, vectors[j], sum)))
      }
    }
    if (packs)
      overPackedRows(counts, (vectors) => accumulate(vectors.map((vector) => loadLanes(dtype, vector, 1, lanes))))
    else walk.nest(terms, () => accumulate(loadPanelRow(counts)), TERMS_PER_ROUND)
    finishTile(sums, counts)
  }
  const panel = (counts: number[]): void => {
    if (packs) {
      overPackedRows(counts, (to) =>
        loadPanelRow(counts).forEach((row, j) => storeLanes(f, dtype, to[j], 1, lanes, row)),
      )
    }
    overRows((rowCount) => tile(rowCount, counts))
  }
  const dense = (): void =>
    cachesAll ? overRows((rowCount) => overColumns((counts) => tile(rowCount, counts))) : overColumns(panel)

  walk.nest(batches, () => {
    f.set(part, scalar.const(0))
    walk.nest(parts, () => {
      if (width > 0) skipZerosOr(step.node, walk, processor, finishTile, dense)
      if (narrow) {
        f.advance(walk.advances(last(columns)), last(columns).size)
        narrowColumns(walk, narrow, dtype, finishTile)
        f.advance(walk.advances(last(columns)), -last(columns).size)
      }
      f.advance([[part, 1]])
    })
  })
  return f
}
