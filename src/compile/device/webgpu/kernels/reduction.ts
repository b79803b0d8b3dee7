import { range } from '../../../graph/layout'
import type { Reducer } from '../../../graph/node'
import { neutralOf } from '../../../graph/primitives'
import type { DType } from '../../../graph/scalar'
import { literal, TEAM, u32, wgslTypes, type Memory, type Place, type Scratch, type Task } from '../task'
import { operation } from '../wgsl/operations'

/** A thread takes this many terms by itself. More are shared in a workgroup, and many more between workgroups. */
const [LONGEST_SERIAL, TERMS_PER_THREAD, MOST_TERMS_PER_THREAD] = [32, 8, 32]
const ENOUGH_THREADS = 2 ** 16
/** Where neighbours in memory belong to different outputs, a workgroup takes at least this many of those. */
const LEAST_SIDE_BY_SIDE = 8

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
  /** What one term takes. */
  readonly steps?: number
}

const isArg = (reducer: Reducer): boolean => reducer === 'argMax' || reducer === 'argMin'

/** Takes in `term`, whose number is `r`. Among arg reducers the first extreme wins, and NaN never does unless it comes first. */
const include = (reducer: Reducer, dtype: DType, alsoWins: string): string => {
  if (reducer === 'argMax' || reducer === 'argMin') {
    const wins = operation('less', dtype, ...(reducer === 'argMax' ? ['total', 'term'] : ['term', 'total']))
    return `if (${alsoWins} | ${wins}) { total = term; winner = r; }`
  }
  return `total = ${operation(reducer === 'sum' ? 'add' : reducer === 'prod' ? 'mul' : reducer, dtype, 'total', 'term')};`
}

/** How many threads of a workgroup share one output: a power of two. */
const lanesFor = ({ outputs, length, isAlongRows }: Reduction): number => {
  if (length <= LONGEST_SERIAL) return 1
  const most = isAlongRows ? TEAM : Math.min(TEAM / Math.min(outputs, LEAST_SIDE_BY_SIDE), ENOUGH_THREADS / outputs)
  return 2 ** Math.max(0, Math.floor(Math.log2(Math.min(most, length / TERMS_PER_THREAD))))
}

/** A long reduction leaves partial results, which a further task reduces. The order of the terms is fixed. */
export const reductionTasks = (reduction: Reduction, target: Place, scratch: Scratch): Task[] => {
  const { name, reducer, dtype, outputs, length, isAlongRows, term, steps = 1 } = reduction
  const lanes = lanesFor(reduction)
  const wanted = Math.ceil(Math.min(length / lanes / MOST_TERMS_PER_THREAD, ENOUGH_THREADS / lanes / outputs))
  const chunk = isArg(reducer) || wanted <= 2 ? length : Math.ceil(length / wanted)
  const parts = Math.ceil(length / chunk)
  const [result, threads] = [parts === 1 ? target : scratch(parts * outputs), parts * outputs]

  /** Every `stride`th term of item `t`, from its term `first`. */
  const gather = (memory: Memory, first: string, stride: number): string => `
    let o = t % ${u32(outputs)};
    let begin = t / ${u32(outputs)} * ${u32(chunk)};
    var total = ${literal(neutralOf(reducer, dtype), dtype)};
    var winner = 0u;
    for (var r = begin + ${first}; r < min(begin + ${u32(chunk)}, ${u32(length)}); r += ${u32(stride)}) {
      ${term(memory)}
      ${include(reducer, dtype, '(r == 0u)')}
    }`
  const save = ({ store }: Memory): string =>
    isArg(reducer) ? store(result, 't', 'winner') : store(result, 't', 'total', dtype)

  const items = TEAM / lanes
  const [item, member, spacing] = isAlongRows
    ? [`lane / ${u32(lanes)}`, `lane % ${u32(lanes)}`, 1]
    : [`lane % ${u32(items)}`, `lane / ${u32(items)}`, items]
  const publish = 'pooled[lane] = vec4(bitcast<u32>(total), winner, 0u, 0u);'
  const halve = (half: number): string => `
    workgroupBarrier();
    if (member < ${u32(half)}) {
      let other = pooled[lane + ${u32(half * spacing)}];
      let term = bitcast<${wgslTypes[dtype]}>(other.x);
      let r = other.y;
      ${include(reducer, dtype, `(${operation('equal', dtype, 'total', 'term')} & (r < winner))`)}
      ${publish}
    }`
  const together = (memory: Memory): string => `
    let t = group * ${u32(items)} + ${item};
    let member = ${member};
    ${gather(memory, 'member', lanes)}
    ${publish}
    ${range(Math.log2(lanes))
      .map((level) => halve(lanes >> (level + 1)))
      .join('\n')}
    if (member == 0u && t < ${u32(threads)}) { ${save(memory)} }`

  const team = lanes > 1 ? { workgroups: Math.ceil(threads / items), vectors: TEAM, code: together } : undefined
  const code = (memory: Memory): string => gather(memory, '0u', 1) + save(memory)
  return [
    { name, threads, steps: chunk * steps, code, team },
    ...partsReduced(reduction, parts, result, target, scratch),
  ]
}

/** Reduces `partial`, `[parts, outputs]`, unless that is one part and so the target itself. */
export function partsReduced(
  reduction: Reduction,
  parts: number,
  partial: Place,
  target: Place,
  scratch: Scratch,
): Task[] {
  if (parts === 1) return []
  const { reducer, dtype, outputs } = reduction
  const term = ({ load }: Memory): string => `let term = ${load(partial, `o + r * ${u32(outputs)}`, dtype)};`
  const rest = { name: `${reducer} of parts`, reducer, dtype, outputs, length: parts, isAlongRows: false, term }
  return reductionTasks(rest, target, scratch)
}
