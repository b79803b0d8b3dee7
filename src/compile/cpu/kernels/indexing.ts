import type { Node, NodeOf } from '../../graph/node'
import { FunctionWriter, type Advance } from '../function'
import { at, load, scalar, single, type Address, type Variable } from '../ir'
import type { Processor } from '../machine'
import { arithmeticOf, BYTES, elementBytes, lanesFor, loadLanes, splat, storeLanes } from './lanes'
import { chooseSharing } from './sharing'

interface Table {
  readonly table: Variable
  readonly indices: Variable
  readonly rows: number
  readonly rowBytes: number
}

/** Runs `body` with the address of row `indices[0]` of `table`, if that is one of its rows. */
const withRow = (
  f: FunctionWriter,
  { table, indices, rows, rowBytes }: Table,
  outOfRange: 'error' | 'skip',
  body: (row: Variable) => void,
): void => {
  const index = f.let(load('int', single(at(indices))))
  // No int32 names a row past 2^31, and as an unsigned number a negative one must stay out of range.
  const isRow = scalar.ltU(index, scalar.const(Math.min(rows, 2 ** 31)))
  const visit = (): void => body(f.let(scalar.add(table, scalar.scale(index, rowBytes))))
  if (outOfRange === 'skip') return f.when(isRow, visit)
  f.when(scalar.eq(isRow, scalar.const(0)), () => f.emit({ kind: 'badIndex', index, size: rows }))
  visit()
}

export const copyBytes = (f: FunctionWriter, to: Address, from: Address, bytes: number): void =>
  f.emit({ kind: 'copy', to, from, bytes })

/** Takes the table, the indices and the result. */
export const gatherKernel = ({ inputs, shape, dtype }: Node, processor: Processor, tasks: number): FunctionWriter => {
  const [[batch, outer, count, inner], rows] = [shape, inputs[0].shape[2]]
  // Only the outermost loop is shared, so that the first task to meet a bad index has met the first one.
  const outermost = [batch, outer, count].findIndex((size) => size > 1)
  const sharing = chooseSharing([outermost], (axis) => shape[axis] ?? 1, tasks)
  const f = new FunctionWriter(3, processor.lanes, sharing.tasks)
  const [table, indices, result] = f.pointers
  const rowBytes = inner * elementBytes(dtype)
  const along = (axis: number, strides: readonly number[], body: () => void): void => {
    const advances = f.pointers.map((pointer, i): Advance => [pointer, strides[i]])
    f.repeat(shape[axis], advances, body, { shared: axis === sharing.loop })
  }
  along(0, [outer * rows * rowBytes, count * BYTES, outer * count * rowBytes], () =>
    along(1, [rows * rowBytes, 0, count * rowBytes], () =>
      along(2, [0, BYTES, rowBytes], () =>
        withRow(f, { table, indices, rows, rowBytes }, 'error', (row) => copyBytes(f, at(result), at(row), rowBytes)),
      ),
    ),
  )
  return f
}

/** Takes the indices, the new rows, and the table, which it updates in place. */
export const scatterKernel = (
  { op, inputs, shape, dtype }: NodeOf<'scatter'>,
  processor: Processor,
): FunctionWriter => {
  const [batch, rows, inner] = shape
  const f = new FunctionWriter(3, op.combine === 'add' ? lanesFor(processor, inner) : processor.lanes)
  const [indices, updates, table] = f.pointers
  const rowBytes = inner * elementBytes(dtype)
  const addRow = (row: Variable): void => {
    const pointers = [row, updates]
    f.blocks(
      inner,
      f.lanes,
      pointers.map((pointer) => [pointer, elementBytes(dtype)]),
      (count) => {
        const sum = arithmeticOf(dtype).add(...pointers.map((pointer) => loadLanes(dtype, at(pointer), 1, count)))
        storeLanes(f, dtype, at(row), 1, count, sum)
      },
    )
  }
  const setRow = (row: Variable): void => copyBytes(f, at(row), at(updates), rowBytes)
  f.repeat(batch, [[table, rows * rowBytes]], () =>
    f.repeat(inputs[1].shape[1], [], () => {
      withRow(f, { table, indices, rows, rowBytes }, op.outOfRange, op.combine === 'add' ? addRow : setRow)
      f.advance([
        [indices, BYTES],
        [updates, rowBytes],
      ])
    }),
  )
  return f
}

/** Takes the input and the result. Lanes run along the inner axis if there is one, else along the outer. */
export const cumulateKernel = ({ op, shape, dtype }: NodeOf<'cumulate'>, processor: Processor): FunctionWriter => {
  const [outer, length, inner] = shape
  const f = new FunctionWriter(2, inner === 1 ? 4 : lanesFor(processor, inner))
  const both = (elements: number): Advance[] => f.pointers.map((pointer) => [pointer, elements * elementBytes(dtype)])
  const [input, result] = f.pointers.map((pointer) => at(pointer))
  if (op.reverse) f.advance(both((length - 1) * inner))
  const run = (stride: number, count: number): void => {
    const total = f.let(splat(op.fn === 'add' ? 0 : 1, dtype))
    f.repeat(length, both(op.reverse ? -inner : inner), () => {
      if (op.exclusive) storeLanes(f, dtype, result, stride, count, total)
      f.set(total, arithmeticOf(dtype)[op.fn](total, loadLanes(dtype, input, stride, count)))
      if (!op.exclusive) storeLanes(f, dtype, result, stride, count, total)
    })
  }
  if (inner === 1) f.blocks(outer, f.lanes, both(length), (count) => run(length, count))
  else f.repeat(outer, both(length * inner), () => f.blocks(inner, f.lanes, both(1), (count) => run(1, count)))
  return f
}
