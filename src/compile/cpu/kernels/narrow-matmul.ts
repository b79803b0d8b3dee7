// The last few columns of a product, such as all those of a policy's head, would leave most lanes idle. Here each column
// has a group of lanes instead, for as many consecutive elements of `a`: terms of one row, or one term of several rows.
import { extentOf, range } from '../../graph/layout'
import type { DType } from '../../graph/scalar'
import { at, bits, type Address, type Expression, type Variable } from '../ir'
import type { Processor } from '../machine'
import { arithmeticOf, BYTES, exchanged, loadLanes, splat, storeLanes } from './lanes'
import { A, B, last, SCRATCH, type FinishTile, type ProductLoops, type ProductWalk } from './product-loops'

/** Fewer rows do not repay packing `b`. */
export const LEAST_NARROW_ROWS = 16
/** Enough independent sums to keep the multipliers busy. */
const SUMS = 10

export interface Narrow {
  readonly columns: number
  /** The lanes for each column. */
  readonly group: number
  readonly along: 'terms' | 'rows'
}

export const narrowOf = ({ rows, columns, terms }: ProductLoops, { lanes }: Processor): Narrow | undefined => {
  const [row, term, count] = [last(rows), last(terms), last(columns).size % lanes]
  const [along, { size, strides }] = term.strides[A] === 1 ? (['terms', term] as const) : (['rows', row] as const)
  const group = [8, 4, 2].find((n) => n * count <= lanes && size % n === 0 && (along === 'terms' || n <= 4))
  const suits = lanes >= 8 && count > 0 && columns.length === 1 && strides[A] === 1
  return group && suits && Math.min(row.size, extentOf(terms)) >= LEAST_NARROW_ROWS
    ? { columns: count, group, along }
    : undefined
}

export const narrowScratchBytes = ({ along, group }: Narrow, terms: ProductLoops['terms'], lanes: number): number =>
  (extentOf(terms) / (along === 'terms' ? group : 1)) * lanes * BYTES

/** Lane `column * group + i` holds the sum for element `i` of each group. The pointers stand at the first such column. */
export const narrowColumns = (
  walk: ProductWalk,
  { columns, group, along }: Narrow,
  dtype: DType,
  finishTile: FinishTile,
): void => {
  const [{ f, loops }, { add, multiplyAdd }] = [walk, arithmeticOf(dtype)]
  const [term, [termsAbreast, rowsAbreast]] = [last(loops.terms), along === 'terms' ? [group, 1] : [1, group]]
  const lanes = range(f.lanes)
  const overPackedTerms = (body: (vector: Address) => void): void => {
    const packed = f.let(f.pointers[SCRATCH])
    walk.blocks(loops.terms, termsAbreast, () => {
      body(at(packed))
      f.advance([[packed, f.lanes * BYTES]])
    })
  }
  const rowOfB = (i: number): Expression =>
    loadLanes(dtype, at(f.pointers[B], i * term.strides[B] * BYTES), last(loops.columns).strides[B], columns)
  const columnOf = (lane: number): number => Math.min(Math.floor(lane / group), columns - 1)

  overPackedTerms((vector) => {
    const first = f.let(rowOfB(0))
    const withTerm = (packed: Expression, i: number): Expression =>
      bits.shuffle(
        packed,
        rowOfB(i),
        lanes.map((lane) => (lane % group === i ? f.lanes + columnOf(lane) : lane)),
      )
    storeLanes(
      f,
      dtype,
      vector,
      1,
      f.lanes,
      range(termsAbreast)
        .slice(1)
        .reduce(withTerm, bits.shuffle(first, first, lanes.map(columnOf))),
    )
  })

  const rowsOf = (sum: Variable): Variable[][] => {
    for (let distance = termsAbreast / 2; distance >= 1; distance /= 2)
      f.set(sum, add(sum, exchanged(f, sum, distance)))
    return range(rowsAbreast).map((i) => [
      f.let(
        bits.shuffle(
          sum,
          sum,
          lanes.map((lane) => (lane * group + i) % f.lanes),
        ),
      ),
    ])
  }
  const vectors = last(loops.rows).size / rowsAbreast
  walk.blocks(loops.rows, rowsAbreast * Math.ceil(vectors / Math.ceil(vectors / SUMS)), (rowCount) => {
    const sums = range(rowCount / rowsAbreast).map(() => f.let(splat(0, dtype)))
    overPackedTerms((vector) => {
      const factors = f.let(loadLanes(dtype, vector, 1, f.lanes))
      for (const [i, sum] of sums.entries()) {
        const elements = loadLanes(dtype, walk.address(A, i * rowsAbreast, 0), 1, group)
        f.set(
          sum,
          multiplyAdd(
            bits.shuffle(
              elements,
              elements,
              lanes.map((lane) => lane % group),
            ),
            factors,
            sum,
          ),
        )
      }
    })
    finishTile(sums.flatMap(rowsOf), [columns])
  })
}
