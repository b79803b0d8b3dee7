import type { Reducer } from '../../../graph/node'
import { neutralOf } from '../../../graph/primitives'
import type { DType } from '../../../graph/scalar'
import { literal, u32, type Memory, type Place, type Scratch, type Task } from '../task'
import { operation } from '../wgsl/operations'

/** A thread takes this many terms by itself. More are shared out, until there are enough threads to fill a GPU. */
export const LONGEST_SERIAL = 256
export const TERMS_PER_THREAD = 64
const ENOUGH_THREADS = 2 ** 16

export interface Reduction {
  readonly name: string
  readonly reducer: Reducer
  readonly dtype: DType
  readonly outputs: number
  readonly length: number
  /** Whether the terms of one output are neighbours in memory. Neighbouring threads should read neighbours. */
  readonly isAlongRows: boolean
  /** Statements that define `term`, given the numbers `o` of the output and `r` of the term. */
  readonly term: (memory: Memory) => string
}

const identityOf = (reducer: Reducer, dtype: DType): string => literal(neutralOf(reducer, dtype), dtype)

/** Among arg reducers the first extreme wins, and NaN never does unless it comes first. */
const include = (reducer: Reducer, dtype: DType): string => {
  if (reducer === 'argMax' || reducer === 'argMin') {
    const wins = operation('less', dtype, ...(reducer === 'argMax' ? ['total', 'term'] : ['term', 'total']))
    return `if ((r == 0u) | ${wins}) { total = term; winner = r; }`
  }
  return `total = ${operation(reducer === 'sum' ? 'add' : reducer === 'prod' ? 'mul' : reducer, dtype, 'total', 'term')};`
}

/** A long reduction leaves partial results, which a further task reduces. The order of the terms is fixed. */
export const reductionTasks = (reduction: Reduction, target: Place, scratch: Scratch): Task[] => {
  const { name, reducer, dtype, outputs, length, isAlongRows, term } = reduction
  const isArg = reducer === 'argMax' || reducer === 'argMin'
  const isSerial = isArg || length <= LONGEST_SERIAL
  const parts = isSerial ? 1 : Math.ceil(Math.min(length / TERMS_PER_THREAD, ENOUGH_THREADS / outputs))
  const result = parts === 1 ? target : scratch(parts * outputs)
  const [output, part] = isAlongRows
    ? [`t / ${u32(parts)}`, `t % ${u32(parts)}`]
    : [`t % ${u32(outputs)}`, `t / ${u32(outputs)}`]
  const at = `o + ${part} * ${u32(outputs)}`
  const code = (memory: Memory): string => `
    let o = ${output};
    var total = ${identityOf(reducer, dtype)};
    var winner = 0u;
    for (var r = ${part}; r < ${u32(length)}; r += ${u32(parts)}) {
      ${term(memory)}
      ${include(reducer, dtype)}
    }
    ${isArg ? memory.store(result, at, 'winner') : memory.store(result, at, 'total', dtype)}`
  const first = { name, threads: parts * outputs, code }
  if (parts === 1) return [first]
  const partial = ({ load }: Memory): string => `let term = ${load(result, `o + r * ${u32(outputs)}`, dtype)};`
  const rest = { ...reduction, name: `${reducer} of parts`, length: parts, isAlongRows: false, term: partial }
  return [first, ...reductionTasks(rest, target, scratch)]
}
