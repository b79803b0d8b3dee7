import type { Node, NodeOf } from '../../graph/node'
import { FunctionWriter, type Local } from '../function'
import { at, call, i32, unreachable } from '../instructions'
import { host } from '../module'
import { arithmeticOf, BYTES, copyElements, LANES, loadLanes, splat, storeLanes } from './lanes'

/** Runs `body` with the address of row `indices[0]` of `table`, if that is one of its rows. */
const withRow = (
  f: FunctionWriter,
  { table, indices, rows, inner }: { table: Local; indices: Local; rows: number; inner: number },
  outOfRange: 'error' | 'skip',
  body: (row: Local) => void,
): void => {
  const index = f.integer(i32.load(at(indices)))
  const visit = (): void => body(f.integer(i32.add(table, i32.mul(index, i32.const(inner * BYTES)))))
  if (outOfRange === 'skip') return f.when(i32.ltU(index, i32.const(rows)), visit)
  f.when(i32.geU(index, i32.const(rows)), () => f.emit(call(host.badIndex, index, i32.const(rows)), unreachable))
  visit()
}

/** Takes the table, the indices and the result. */
export const gatherKernel = ({ inputs, shape }: Node): FunctionWriter => {
  const f = new FunctionWriter(3)
  const [table, indices, result] = f.parameters
  const [[batch, outer, count, inner], rows] = [shape, inputs[0].shape[2]]
  f.repeat(batch, [[indices, count * BYTES]], () =>
    f.repeat(outer, [], () => {
      f.repeat(count, [[indices, BYTES]], () => {
        withRow(f, { table, indices, rows, inner }, 'error', (row) => copyElements(f, at(result), at(row), inner))
        f.advance([[result, inner * BYTES]])
      })
      f.advance([[table, rows * inner * BYTES]])
    }),
  )
  return f
}

/** Takes the indices, the new rows, and the table, which it updates in place. */
export const scatterKernel = ({ op, inputs, shape, dtype }: NodeOf<'scatter'>): FunctionWriter => {
  const f = new FunctionWriter(3)
  const [indices, updates, table] = f.parameters
  const [batch, rows, inner] = shape
  const addRow = (row: Local): void => {
    const pointers = [row, updates]
    f.blocks(
      inner,
      LANES,
      pointers.map((pointer) => [pointer, BYTES]),
      (count) => {
        const sum = arithmeticOf(dtype).add(...pointers.map((pointer) => loadLanes(at(pointer), 1, count)))
        storeLanes(f, at(row), 1, count, sum)
      },
    )
  }
  const setRow = (row: Local): void => copyElements(f, at(row), at(updates), inner)
  f.repeat(batch, [[table, rows * inner * BYTES]], () =>
    f.repeat(inputs[1].shape[1], [], () => {
      withRow(f, { table, indices, rows, inner }, op.outOfRange, op.combine === 'add' ? addRow : setRow)
      f.advance([
        [indices, BYTES],
        [updates, inner * BYTES],
      ])
    }),
  )
  return f
}

/** Takes the input and the result. Lanes run along the inner axis if there is one, else along the outer. */
export const cumulateKernel = ({ op, shape, dtype }: NodeOf<'cumulate'>): FunctionWriter => {
  const f = new FunctionWriter(2)
  const [outer, length, inner] = shape
  const both = (elements: number): [Local, number][] => f.parameters.map((pointer) => [pointer, elements * BYTES])
  const [input, result] = f.parameters.map((pointer) => at(pointer))
  if (op.reverse) f.advance(both((length - 1) * inner))
  const run = (stride: number, count: number): void => {
    const total = f.vector(splat(op.fn === 'add' ? 0 : 1, dtype))
    f.repeat(length, both(op.reverse ? -inner : inner), () => {
      if (op.exclusive) storeLanes(f, result, stride, count, total)
      f.set(total, arithmeticOf(dtype)[op.fn](total, loadLanes(input, stride, count)))
      if (!op.exclusive) storeLanes(f, result, stride, count, total)
    })
  }
  if (inner === 1) f.blocks(outer, LANES, both(length), (count) => run(length, count))
  else f.repeat(outer, both(length * inner), () => f.blocks(inner, LANES, both(1), (count) => run(1, count)))
  return f
}
