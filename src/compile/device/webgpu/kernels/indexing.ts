import type { Node, NodeOf } from '../../../graph/node'
import { literal, u32, type Memory, type Place, type Scratch, type Task } from '../task'
import { operation } from '../wgsl/operations'
import { sortTasks } from './sort'

/** A thread takes a running total of this many terms by itself. More are cut into chunks. */
const [LONGEST_SERIAL, TERMS_PER_THREAD] = [256, 64]

/** A shader cannot throw, so an index out of range is clamped. */
export const gatherTask = (name: string, node: Node, [table, indices, result]: readonly Place[]): Task => {
  const [[, outer, count, inner], rows] = [node.shape, node.inputs[0].shape[2]]
  const code = ({ load, store }: Memory): string => `
    let page = t / ${u32(count * inner)};
    let index = ${load(indices, `page / ${u32(outer)} * ${u32(count)} + t / ${u32(inner)} % ${u32(count)}`, 'int32')};
    let row = u32(clamp(index, 0, ${Math.max(0, rows - 1)}));
    ${store(result, 't', load(table, `(page * ${u32(rows)} + row) * ${u32(inner)} + t % ${u32(inner)}`))}`
  return { name, threads: node.size, code }
}

/**
 * Updates `table` in place, at a cost that does not depend on its size. The indices are sorted, and the first of each
 * run of equal ones applies the whole run in order. An index out of range is skipped.
 */
export const scatterTasks = (
  name: string,
  { op, shape: [, rows, inner], dtype, inputs }: NodeOf<'scatter'>,
  [table, indices, updates]: readonly Place[],
  scratch: Scratch,
): Task[] => {
  const count = inputs[1].shape[1]
  const order = count > 1 ? scratch(inputs[1].size) : undefined
  const code = ({ load, store }: Memory): string => {
    const updateAt = (position: string): string => `first + ${order ? load(order, `first + ${position}`) : position}`
    const rowAt = (position: string): string => load(indices, updateAt(position))
    const update = load(updates, `(${updateAt('next')}) * ${u32(inner)} + t % ${u32(inner)}`, dtype)
    return `
      let entry = t / ${u32(count * inner)};
      let first = entry * ${u32(count)};
      let position = t / ${u32(inner)} % ${u32(count)};
      let row = ${rowAt('position')};
      if (row >= ${u32(rows)} || (position > 0u && ${rowAt('position - 1u')} == row)) { return; }
      let at = (entry * ${u32(rows)} + row) * ${u32(inner)} + t % ${u32(inner)};
      var value = ${load(table, 'at', dtype)};
      for (var next = position; next < ${u32(count)} && ${rowAt('next')} == row; next++) {
        value ${op.combine === 'add' ? '+=' : '='} ${update};
      }
      ${store(table, 'at', 'value', dtype)}`
  }
  const sorting = order ? sortTasks(inputs[1], indices, count, order, scratch) : []
  return [...sorting, { name, threads: inputs[2].size, steps: 8, code }]
}

/** A long axis is cut into chunks, each of which starts from the running total of the chunks before it. */
export const cumulateTasks = (
  name: string,
  { op, shape: [outer, length, inner], dtype }: Pick<NodeOf<'cumulate'>, 'op' | 'shape' | 'dtype'>,
  [input, result]: readonly Place[],
  scratch: Scratch,
): Task[] => {
  const chunk = length > LONGEST_SERIAL ? TERMS_PER_THREAD : length
  const chunks = Math.ceil(length / chunk)
  const threads = outer * chunks * inner
  const identity = literal(op.fn === 'add' ? 0 : 1, dtype)
  const along = ({ load }: Memory, start: string, visit = ''): string => `
    var total = ${start};
    let first = t / ${u32(inner)} % ${u32(chunks)} * ${u32(chunk)};
    for (var r = first; r < min(first + ${u32(chunk)}, ${u32(length)}); r++) {
      let position = ${op.reverse ? `${u32(length - 1)} - r` : 'r'};
      let at = (t / ${u32(chunks * inner)} * ${u32(length)} + position) * ${u32(inner)} + t % ${u32(inner)};
      let before = total;
      total = ${operation(op.fn, dtype, 'total', load(input, 'at', dtype))};
      ${visit}
    }`
  const running = (starts?: Place): Task => ({
    name,
    threads,
    steps: 2 * chunk,
    code: (memory) => {
      const save = memory.store(result, 'at', op.exclusive ? 'before' : 'total', dtype)
      return along(memory, starts ? memory.load(starts, 't', dtype) : identity, save)
    },
  })
  if (chunks === 1) return [running()]

  const [totals, starts] = [scratch(threads), scratch(threads)]
  const total = (memory: Memory): string => along(memory, identity) + memory.store(totals, 't', 'total', dtype)
  const overChunks = { op: { ...op, exclusive: true, reverse: false }, shape: [outer, chunks, inner], dtype }
  return [
    { name: 'totals of chunks', threads, steps: chunk, code: total },
    ...cumulateTasks('cumulate chunks', overChunks, [totals, starts], scratch),
    running(starts),
  ]
}
