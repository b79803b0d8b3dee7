import { coalesce, denseDims, extentOf, type Layout } from '../../../graph/layout'
import { layoutOf, sourceOf, type Node, type Reducer } from '../../../graph/node'
import { transcendentals } from '../../../graph/scalar'
import { uniformValue } from '../../../graph/views'
import { describeStep, type FusedStep, type Store } from '../../../passes/schedule'
import { literal, past, u32, walk, wgslTypes, type Memory, type Place, type Scratch, type Task } from '../task'
import { operation } from '../wgsl/operations'
import { reductionTasks } from './reduction'

/**
 * Statements for element `i` of a step. Every load precedes every store, so a step may write over what it reads.
 * The value of the store that combines elements, if any, is left in `term`.
 */
const element = (step: FusedStep, placeOf: (node: Node) => Place, memory: Memory): string => {
  const values = [...step.loads, ...step.members]
  const nameOf = (node: Node): string => `v${values.indexOf(step.loads.includes(node) ? node : sourceOf(node))}`
  const read = (node: Node): string => {
    const uniform = uniformValue(node)
    if (uniform !== undefined) return literal(uniform, node.dtype)
    return memory.load(placeOf(node), walk(layoutOf(node).dims, 'i'), node.dtype)
  }
  const write = ({ value, target, layout, combine }: Store): string =>
    combine === 'set'
      ? memory.store(past(placeOf(target), layout.offset), walk(layout.dims, 'i'), nameOf(value), target.dtype)
      : `let term = ${nameOf(value)};`
  return [
    ...step.loads.map((node) => `let ${nameOf(node)} = ${read(node)};`),
    ...step.members.map(
      (node) => `let ${nameOf(node)} = ${operation(node.op.fn, node.inputs[0].dtype, ...node.inputs.map(nameOf))};`,
    ),
    ...step.stores.map(write),
  ].join('\n')
}

/**
 * Runs `body` for each element `i` that a layout puts at `t`. Floats cannot be added atomically, so a fold gathers:
 * from the widest stride down, each loop tries the steps that leave a distance which the narrower dims can span.
 */
const forEachLandingAt = ({ dims, offset }: Layout, body: string): string => {
  const positions = denseDims(dims.map(({ size }) => size))
  const sorted = dims
    .map(({ size, stride }, axis) => ({ size, step: Math.abs(stride), back: stride < 0, unit: positions[axis].stride }))
    .sort((a, b) => b.step - a.step)
  const spanOf = (some: typeof sorted): number => some.reduce((span, { size, step }) => span + (size - 1) * step, 0)
  const start = offset - spanOf(sorted.filter(({ back }) => back))
  const loops = sorted.map(({ size, step }, k) => {
    const span = u32(spanOf(sorted.slice(k + 1)))
    const first = `(max(rest${k}, ${span}) - ${span} + ${u32(step - 1)}) / ${u32(step)}`
    return `for (var j${k} = ${first}; j${k} <= min(rest${k} / ${u32(step)}, ${u32(size - 1)}); j${k}++) {
      let rest${k + 1} = rest${k} - j${k} * ${u32(step)};`
  })
  const terms = sorted.map(
    ({ size, back, unit }, k) => `${back ? `(${u32(size - 1)} - j${k})` : `j${k}`} * ${u32(unit)}`,
  )
  return `if (t >= ${u32(start)} && t <= ${u32(start + spanOf(sorted))}) {
    let rest0 = t - ${u32(start)};
    ${loops.join('\n')}
    let i = ${terms.join(' + ') || '0u'};
    ${body}
    ${'}'.repeat(loops.length)}
  }`
}

/** What one element takes, counted in loads. */
const stepsOf = ({ loads, members, stores }: FusedStep): number =>
  members.reduce(
    (sum, { op }) => sum + (op.fn === 'threefry' ? 12 : op.fn in transcendentals ? 3 : 0.25),
    loads.filter((load) => uniformValue(load) === undefined).length + stores.length,
  )

/** A fused step visits each of its elements once, whether it maps, reduces or folds. A fold needs no zeros first. */
export const fusedTasks = (step: FusedStep, placeOf: (node: Node) => Place, scratch: Scratch): Task[] => {
  const name = describeStep(step)
  const body = (memory: Memory): string => element(step, placeOf, memory)
  const combining = step.stores.find(({ combine }) => combine !== 'set')
  const steps = stepsOf(step)
  if (combining === undefined)
    return [{ name, threads: step.size, steps, code: (memory) => `let i = t;\n${body(memory)}` }]

  const { value, target, layout, combine } = combining
  const { dtype } = value
  if (combine === 'add') {
    const code = (memory: Memory): string => `
      var total = ${wgslTypes[dtype]}();
      ${forEachLandingAt(layout, `${body(memory)}\ntotal += term;`)}
      ${memory.store(placeOf(target), 't', 'total', dtype)}`
    return [{ name, threads: target.size, steps: steps * Math.ceil(step.size / target.size), code }]
  }
  const positions = denseDims(layout.dims.map(({ size }) => size))
  const [kept, reduced] = [false, true].map((wanted) =>
    coalesce(positions.filter((_, axis) => (layout.dims[axis].stride === 0) === wanted)),
  )
  const term = (memory: Memory): string => `let i = ${walk(kept, 'o')} + ${walk(reduced, 'r')};\n${body(memory)}`
  const sizes = { outputs: target.size, length: extentOf(reduced), isAlongRows: reduced.at(-1)?.stride === 1 }
  return reductionTasks({ name, reducer: combine as Reducer, dtype, ...sizes, term, steps }, placeOf(target), scratch)
}

export const copyTask = (from: Place, to: Place, size: number): Task => ({
  name: `copy ${size}`,
  threads: size,
  code: ({ load, store }) => store(to, 't', load(from, 't')),
})

export const fillTask = (name: string, { size, dtype }: Node, value: number, to: Place): Task => ({
  name,
  threads: size,
  code: ({ store }) => store(to, 't', literal(value, dtype), dtype),
})
