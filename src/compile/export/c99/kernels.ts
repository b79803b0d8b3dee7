// Each step of a schedule as plain loops over scalars. The buffers that a step writes have their places already.
import { LONGEST_FLOAT32_SUM } from '../../cpu/kernels/accumulators'
import { denseDims, extentOf, joinDims, type Dim, type JointDim } from '../../graph/layout'
import { layoutOf, sourceOf, type Node, type NodeOf, type Reducer } from '../../graph/node'
import { neutralOf } from '../../graph/primitives'
import { axesOf, uniformValue } from '../../graph/views'
import type { FusedStep, Store } from '../../passes/schedule'
import { C_TYPES, helperOf, literal, operation } from './scalars'
import { at, times, type Writer } from './writer'

const COMBINATIONS = { sum: 'add', prod: 'mul', max: 'max', min: 'min' } as const

const isReduction = ({ combine }: Store): boolean => combine !== 'set' && combine !== 'add'

/** Declares a running reduction of `length` values. Gives the statement that takes in a value, and the result. */
const accumulator = (c: Writer, { combine, value }: Store, length: number): [(x: string) => string, string] => {
  const [reducer, { dtype }] = [combine as Reducer, value]
  if (reducer === 'argMax' || reducer === 'argMin') {
    c.line(`${C_TYPES[dtype]} best = 0;`)
    c.line('int32_t seen = 0, winner = 0;')
    const sign = reducer === 'argMax' ? '>' : '<'
    return [(x) => `if (seen++ == 0 || ${x} ${sign} best) best = ${x}, winner = seen - 1;`, 'winner']
  }
  const isWide = reducer === 'sum' && dtype === 'float32' && length > LONGEST_FLOAT32_SUM
  c.line(`${isWide ? 'double' : C_TYPES[dtype]} total = ${literal(neutralOf(reducer, dtype), dtype)};`)
  return [(x) => `total = ${operation(COMBINATIONS[reducer], dtype, ['total', x])};`, isWide ? '(float)total' : 'total']
}

/** The dims that a reduction runs over go innermost, so that its total is a variable. */
export const fused = (c: Writer, { size, loads, members, stores }: FusedStep): void => {
  const layouts = [...stores.map(({ layout }) => layout), ...loads.map(layoutOf)].map(({ dims }) => dims)
  const dims = joinDims([...layouts, [{ size, stride: 1 }]]) as JointDim[]
  const reduction = stores.findIndex(isReduction)
  const isReduced = ({ strides }: JointDim): boolean => strides[reduction] === 0
  const target = (i: number, indices: readonly string[][]): string => {
    const place = c.placeOf(stores[i].target)
    return at({ ...place, offset: place.offset + stores[i].layout.offset }, ...indices[i])
  }

  const element = (indices: readonly string[][], include?: (x: string) => string): void => {
    const names = new Map<Node, string>()
    const nameOf = (node: Node): string => (names.get(node) ?? names.get(sourceOf(node))) as string
    const define = (node: Node, value: string): void => {
      names.set(node, `v${names.size}`)
      c.line(`${C_TYPES[node.dtype]} ${nameOf(node)} = ${value};`)
    }
    for (const [i, load] of loads.entries()) {
      const known = uniformValue(load)
      if (known === undefined) define(load, at(c.placeOf(load), ...indices[stores.length + i]))
      else names.set(load, literal(known, load.dtype))
    }
    for (const node of members) define(node, operation(node.op.fn, node.inputs[0].dtype, node.inputs.map(nameOf)))
    for (const [i, { value, combine }] of stores.entries()) {
      const [to, x] = [target(i, indices), nameOf(value)]
      if (include && i === reduction) c.line(include(x))
      else c.line(`${to} = ${combine === 'add' ? operation('add', value.dtype, [to, x]) : x};`)
    }
  }

  const [outer, inner] = [dims.filter((dim) => !isReduced(dim)), dims.filter(isReduced)]
  const write = (indices: readonly string[][]): void => {
    if (reduction < 0) return element(indices)
    const [include, result] = accumulator(c, stores[reduction], extentOf(inner))
    c.walk(inner, indices, (all) => element(all, include))
    c.line(`${target(reduction, indices)} = ${result};`)
  }
  const start = layouts.map((): string[] => [])
  if (outer.length === 0) c.braces('', () => write(start))
  else c.walk(outer, start, write)
}

/** Columns go innermost, so that weights are read in order. */
export const matmul = (c: Writer, node: Node): void => {
  const [a, b] = node.inputs.map(axesOf) as Dim[][][]
  const [batches, rows, columns] = denseDims(node.shape)
  const still = (dims: readonly Dim[]): Dim[] => [{ size: extentOf(dims), stride: 0 }]
  const dims = [
    [a[0], b[0], [batches]],
    [a[1], still(a[1]), [rows]],
    [a[2], b[1], still(a[2])],
    [still(b[2]), b[2], [columns]],
  ].flatMap((layouts) => joinDims(layouts) as JointDim[])
  const places = [...node.inputs, node].map((operand) => c.placeOf(operand))
  c.fill(places[2], node, 0)
  c.walk(dims, [[], [], []], (indices) => {
    const [x, y, total] = places.map((place, i) => at(place, ...indices[i]))
    c.line(`${total} = ${operation('add', node.dtype, [total, operation('mul', node.dtype, [x, y])])};`)
  })
}

/** Runs `body` for each of `[B, K]` indices into `size` rows, with the variable `row` set. */
const eachIndex = (
  c: Writer,
  indices: Node,
  size: number,
  outOfRange: 'error' | 'skip',
  body: (batch: string, k: string) => void,
): void => {
  const [batches, count] = indices.shape
  const action = outOfRange === 'skip' ? 'continue' : 'return "A gather or scatter was given an index out of range."'
  c.repeat(batches, (batch) =>
    c.repeat(count, (k) => {
      c.line(`int32_t row = ${at(c.placeOf(indices), times(batch, count), k)};`)
      c.line(`if (row < 0 || row >= ${size}) ${action};`)
      body(batch, k)
    }),
  )
}

/** The element of a dense `node` at an index for each axis. */
const elementOf = (c: Writer, node: Node, ...index: readonly string[]): string =>
  at(c.placeOf(node), ...denseDims(node.shape).map(({ stride }, axis) => times(index[axis], stride)))

export const gather = (c: Writer, node: Node): void => {
  const [source, indices] = node.inputs
  const [, outer, size, inner] = source.shape
  eachIndex(c, indices, size, 'error', (batch, k) =>
    c.repeat(outer, (o) =>
      c.repeat(inner, (i) =>
        c.line(`${elementOf(c, node, batch, o, k, i)} = ${elementOf(c, source, batch, o, 'row', i)};`),
      ),
    ),
  )
}

/** `node`'s place holds the base. */
export const scatter = (c: Writer, node: NodeOf<'scatter'>): void => {
  const [, indices, rows] = node.inputs
  eachIndex(c, indices, node.shape[1], node.op.outOfRange, (batch, k) =>
    c.repeat(node.shape[2], (i) => {
      const [to, x] = [elementOf(c, node, batch, 'row', i), elementOf(c, rows, batch, k, i)]
      c.line(`${to} = ${node.op.combine === 'add' ? operation('add', node.dtype, [to, x]) : x};`)
    }),
  )
}

export const cumulate = (c: Writer, node: NodeOf<'cumulate'>): void => {
  const { op, dtype, inputs } = node
  const [outer, length, inner] = node.shape
  c.repeat(outer, (o) =>
    c.repeat(inner, (i) => {
      c.line(`${C_TYPES[dtype]} total = ${op.fn === 'add' ? 0 : 1};`)
      c.repeat(length, (n) => {
        const index = [o, op.reverse ? `(${length - 1} - ${n})` : n, i]
        const update = `total = ${operation(op.fn, dtype, ['total', elementOf(c, inputs[0], ...index)])};`
        const store = `${elementOf(c, node, ...index)} = total;`
        for (const line of op.exclusive ? [store, update] : [update, store]) c.line(line)
      })
    }),
  )
}

/** Each index is the first, in the order, of those that follow the last one: O(N K), and no scratch memory. */
export const topIndices = (c: Writer, node: Node): void => {
  const [x] = node.inputs
  c.repeat(node.shape[0], (row) => {
    const precedes = (...pair: string[]): string =>
      `${helperOf('precedes', x.dtype)}(${pair.map((i) => `${elementOf(c, x, row, i)}, ${i}`).join(', ')})`
    c.line('int32_t last = 0;')
    c.repeat(node.shape[1], (k) => {
      c.line('int32_t best = 0, found = 0;')
      c.repeat(x.shape[1], (i) =>
        c.line(
          `if ((${k} == 0 || ${precedes('last', i)}) && (!found || ${precedes(i, 'best')})) best = ${i}, found = 1;`,
        ),
      )
      c.line(`${elementOf(c, node, row, k)} = last = best;`)
    })
  })
}
