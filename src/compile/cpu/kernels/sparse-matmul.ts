// After a ReLU half or more of the activations are 0, and so are their gradients. This product skips them. It adds the
// other terms in the dense product's order, so the two give the same bits, and a kernel may choose each time it runs.
import { extentOf, range, type JointDim } from '../../graph/layout'
import type { Node } from '../../graph/node'
import type { Advance } from '../function'
import { at, bits, floats, ints, load, pointerTo, scalar, single, type Address, type Expression } from '../ir'
import type { Processor } from '../machine'
import { BYTES, laneCounts, loadLanes, storeLanes } from './lanes'
import { A, B, C, last, SCRATCH, TERM, type FinishTile, type ProductLoops, type ProductWalk } from './product-loops'

/** With wider vectors or fused multiply-add, listing the elements costs about what skipping them saves. */
const LANES = 4
/** A row's sums and as many loads fill the vector registers. */
const MOST_VECTORS = 6
/** The rows whose nonzero elements are listed at a time, and those of them that are read side by side. */
const [LISTED_ROWS, ROWS_ABREAST] = [64, 4]
/** Smaller products do not repay the lists and the copy of `b`. Larger ones would take too much code or cache. */
const [LEAST_SIDE, LEAST_COLUMNS, MOST_SIDE] = [32, 48, 1024]
/** The elements of `a` by which its share of zeros is judged. */
const PROBES = 64
/** An entry of a list: where the term's row lies in a panel, and the element. A list begins with its bytes. */
const ENTRY = 2 * BYTES
const ENTRIES_PER_ROUND = 4

interface Plan extends ProductLoops {
  /** The columns of a panel. */
  readonly width: number
  readonly panelBytes: number
  /** Of all panels, which the lists follow. */
  readonly packedBytes: number
  readonly listBytes: number
}

const planOf = (node: Node, loops: ProductLoops, { isNative }: Processor): Plan | undefined => {
  const [k, n] = [extentOf(loops.terms), node.shape[2]]
  const hasWholeVectors = loops.columns.length === 1 || last(loops.columns).size % LANES === 0
  const isWorthIt =
    Math.min(last(loops.rows).size, k) >= LEAST_SIDE && n >= LEAST_COLUMNS && Math.max(k, n) <= MOST_SIDE
  if (isNative || node.dtype !== 'float32' || !hasWholeVectors || !isWorthIt) return undefined
  const panels = Math.ceil(n / (MOST_VECTORS * LANES))
  const width = Math.ceil(n / panels / LANES) * LANES
  const panelBytes = k * width * BYTES
  return { ...loops, width, panelBytes, packedBytes: panels * panelBytes, listBytes: (k + 2) * ENTRY }
}

export const sparseScratchBytes = (node: Node, loops: ProductLoops, processor: Processor): number => {
  const plan = planOf(node, loops, processor)
  return plan ? plan.packedBytes + LISTED_ROWS * plan.listBytes : 0
}

/** How many bytes on `pointer` stands in round `index` of these loops. */
const offsetAt = (loops: readonly JointDim[], pointer: number, index: number): number => {
  if (loops.length === 0) return 0
  const { size, strides } = last(loops)
  return (index % size) * strides[pointer] * BYTES + offsetAt(loops.slice(0, -1), pointer, Math.floor(index / size))
}

const { add, const: int } = scalar
const wordAt = (address: Address): Expression => load('int', single(address))

/** The shift drops the sign, so that -0 is zero too. */
const isNonzero = (word: Expression): Expression => scalar.ne(scalar.shl(word, int(1)), int(0))

/** Whether few enough of some evenly strewn elements of `a` are nonzero. Listing costs as much as 16 columns. */
const looksSparse = ({ f }: ProductWalk, { rows, columns, terms }: Plan): Expression => {
  const nonzeros = f.let(int(0))
  for (const probe of range(PROBES)) {
    const row = Math.floor((probe / PROBES) * extentOf(rows))
    const term = Math.floor((((probe * (Math.sqrt(5) - 1)) / 2) % 1) * extentOf(terms))
    const element = wordAt(at(f.pointers[A], offsetAt(rows, A, row) + offsetAt(terms, A, term)))
    f.set(nonzeros, add(nonzeros, isNonzero(element)))
  }
  return scalar.lt(nonzeros, int(Math.round(PROBES * (0.8 - 16 / extentOf(columns)))))
}

/** Copies `b` into panels, and tells whether it is finite. If not, 0 times an element might be NaN. */
const packFinite = (walk: ProductWalk, { columns, terms, width, panelBytes }: Plan): Expression => {
  const { f } = walk
  const flaws = f.let(ints.const(0))
  for (let first = 0; first < extentOf(columns); first += width) {
    const packed = f.let(pointerTo(at(f.pointers[SCRATCH], (first / width) * panelBytes)))
    walk.nest(terms, () => {
      for (const [j, count] of laneCounts(LANES, Math.min(width, extentOf(columns) - first)).entries()) {
        const from = at(f.pointers[B], offsetAt(columns, B, first + j * LANES))
        const vector = f.let(loadLanes('float32', from, last(columns).strides[B], count))
        storeLanes(f, 'float32', at(packed, j * LANES * BYTES), 1, LANES, vector)
        f.set(flaws, bits.or(flaws, floats.sub(vector, vector)))
      }
      f.advance([[packed, width * BYTES]])
    })
  }
  return scalar.eq(bits.anyTrue(flaws), int(0))
}

const listNonzeros = (walk: ProductWalk, { rows, terms, width, packedBytes, listBytes }: Plan, count: number): void => {
  const { f } = walk
  const list = f.let(pointerTo(at(f.pointers[SCRATCH], packedBytes)))
  f.blocks(count, ROWS_ABREAST, [walk.advances(last(rows))[A], [list, listBytes]], (abreast) => {
    const firsts = range(abreast).map((i) => pointerTo(at(list, i * listBytes + ENTRY)))
    const ends = firsts.map((first) => f.let(first))
    const place = f.let(int(0))
    walk.nest(terms, () => {
      for (const [i, end] of ends.entries()) {
        const element = f.let(wordAt(walk.address(A, i, 0)))
        f.store(single(at(end)), place)
        f.store(single(at(end, BYTES)), element)
        f.set(end, add(end, scalar.shl(isNonzero(element), int(Math.log2(ENTRY)))))
      }
      f.advance([[place, width * BYTES]])
    })
    ends.forEach((end, i) => f.store(single(at(list, i * listBytes)), scalar.distance(end, firsts[i])))
  })
}

const multiplyLists = (walk: ProductWalk, plan: Plan, count: number, finishTile: FinishTile): void => {
  const [{ f }, { rows, columns, width, panelBytes, packedBytes, listBytes }] = [walk, plan]
  const [panel, list] = [0, packedBytes].map((bytes) => f.let(pointerTo(at(f.pointers[SCRATCH], bytes))))
  const results = (loop: JointDim): Advance[] => [C, TERM].map((pointer) => walk.advances(loop)[pointer])
  f.blocks(extentOf(columns), width, [...results(last(columns)), [panel, panelBytes / width]], (columnCount) =>
    f.repeat(count, [...results(last(rows)), [list, listBytes]], () => {
      const counts = laneCounts(LANES, columnCount)
      const sums = counts.map(() => f.let(floats.const(0)))
      const entry = f.let(pointerTo(at(list, ENTRY)))
      const goesOn = scalar.ne(entry, f.let(add(entry, wordAt(at(list)))))
      const includeEntry = (): Expression => {
        const row = f.let(add(panel, wordAt(at(entry))))
        const element = f.let(loadLanes('float32', at(entry, BYTES), 0, LANES))
        for (const [j, sum] of sums.entries()) {
          f.set(sum, floats.multiplyAdd(element, loadLanes('float32', at(row, j * LANES * BYTES), 1, LANES), sum))
        }
        f.advance([[entry, ENTRY]])
        return goesOn
      }
      f.when(goesOn, () => f.doWhile(includeEntry, ENTRIES_PER_ROUND))
      finishTile([sums], counts)
    }),
  )
}

/** Writes one part of a product: without the zeros of `a` when that pays, and otherwise as `dense` writes it. */
export const skipZerosOr = (
  node: Node,
  walk: ProductWalk,
  processor: Processor,
  finishTile: FinishTile,
  dense: () => void,
): void => {
  const [{ f }, plan] = [walk, planOf(node, walk.loops, processor)]
  if (!plan) return dense()
  const skips = f.let(looksSparse(walk, plan))
  f.when(skips, () => f.set(skips, packFinite(walk, plan)))
  const sparse = (): void =>
    walk.blocks(plan.rows, LISTED_ROWS, (count) => {
      listNonzeros(walk, plan, count)
      multiplyLists(walk, plan, count, finishTile)
    })
  f.when(skips, sparse, dense)
}
