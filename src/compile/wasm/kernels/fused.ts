import { extentOf, joinDims, type JointDim } from '../../graph/layout'
import { layoutOf, sourceOf, type Node, type Reducer } from '../../graph/node'
import { transcendentals } from '../../graph/scalar'
import { uniformValue } from '../../graph/views'
import type { FusedStep, Store } from '../../passes/schedule'
import { FunctionWriter, type Advance, type Local } from '../function'
import { at, i32x4, v128, type Code } from '../instructions'
import { accumulator, acrossLanes, combine, firstLanes, identityOf, LONGEST_FLOAT32_SUM } from './accumulators'
import { BYTES, LANES, loadLanes, splat, storeLanes } from './lanes'
import { operation } from './operations'

/** The loads that a fused kernel takes pointers to. Its stores follow. */
export const pointerLoads = ({ loads }: FusedStep): Node[] => loads.filter((load) => uniformValue(load) === undefined)

const reduces = ({ combine }: Store): boolean => combine !== 'set' && combine !== 'add'

const instructionCount = ({ members }: FusedStep): number =>
  members.reduce((count, { op }) => count + (op.fn === 'threefry' ? 110 : op.fn in transcendentals ? 25 : 1), 0)

/** The dim whose elements fill the lanes: the one that takes the fewest instructions, strided access included. */
const chooseVectorDim = (
  step: FusedStep,
  dims: readonly JointDim[],
  isReduced: (dim: JointDim) => boolean,
): JointDim => {
  const needsOrder = step.stores.some(({ combine }) => combine === 'argMax' || combine === 'argMin')
  const outputs = extentOf(dims.filter((dim) => !isReduced(dim)))
  const costOf = (dim: JointDim): number => {
    const lanes = Math.min(dim.size, LANES)
    const access = dim.strides.reduce((sum, stride) => sum + (stride === 0 || stride === 1 ? 1 : 1.5 * lanes), 0)
    const vectors = (step.size / dim.size) * Math.ceil(dim.size / LANES)
    return vectors * (instructionCount(step) + access + 1) + (isReduced(dim) ? 6 * outputs : 0)
  }
  const candidates = dims.filter((dim) => !(needsOrder && isReduced(dim)))
  return candidates.reduce((best, dim) => (costOf(dim) <= costOf(best) ? dim : best))
}

export const fillKernel = (size: number, value: Code): FunctionWriter => {
  const f = new FunctionWriter(1)
  const [target] = f.parameters
  f.blocks(size, LANES, [[target, BYTES]], (count) => storeLanes(f, at(target), 1, count, value))
  return f
}

/** One loop nest that loads, computes and stores a fused step, four elements at a time. */
export const fusedKernel = (step: FusedStep): FunctionWriter => {
  const loads = pointerLoads(step)
  const f = new FunctionWriter(loads.length + step.stores.length)
  const layouts = [...loads.map(layoutOf), ...step.stores.map(({ layout }) => layout)].map(({ dims }) => dims)
  // A leading dim of size 1 gives scalars and whole-tensor reductions a dim to put in the lanes.
  const dims = [{ size: 1, strides: layouts.map(() => 1) }, ...(joinDims(layouts) as JointDim[])]
  const reduction = step.stores.find(reduces)
  const slotOf = (store: Store): number => loads.length + step.stores.indexOf(store)
  const isReduced = (dim: JointDim): boolean => reduction !== undefined && dim.strides[slotOf(reduction)] === 0
  const vectorDim = chooseVectorDim(step, dims, isReduced)

  const load = (node: Node, count: number): Local => {
    const slot = loads.indexOf(node)
    if (slot < 0) return f.vector(splat(uniformValue(node) as number, node.dtype))
    const lanes = loadLanes(at(f.parameters[slot]), vectorDim.strides[slot], count)
    return f.vector(node.dtype === 'bool' ? i32x4.neg(lanes) : lanes)
  }

  const write = (store: Store, count: number, value: Local, how: 'set' | Reducer): void => {
    const [address, stride] = [at(f.parameters[slotOf(store)]), vectorDim.strides[slotOf(store)]]
    const { dtype } = store.target
    const stored = how === 'set' ? value : combine(how, dtype, loadLanes(address, stride, count), value)
    storeLanes(f, address, stride, count, dtype === 'bool' ? v128.and(stored, i32x4.const(1)) : stored)
  }

  /** Every load precedes every store, so a step may write over what it reads. */
  const body = (count: number, reduce?: (value: Local) => void): void => {
    const values = new Map<Node, Local>()
    const valueOf = (node: Node): Local => {
      if (!step.loads.includes(node)) return values.get(sourceOf(node)) as Local
      if (!values.has(node)) values.set(node, load(node, count))
      return values.get(node) as Local
    }
    for (const member of step.members)
      values.set(member, f.vector(operation(f, member, member.inputs.map(valueOf), count)))
    const results = step.stores.map(({ value }) => valueOf(value))
    for (const [i, store] of step.stores.entries()) {
      if (store === reduction) reduce?.(results[i])
      else write(store, count, results[i], store.combine === 'add' ? 'sum' : 'set')
    }
  }

  const nest = ([dim, ...inner]: readonly JointDim[], lanes: number, innermost: (count: number) => void): void => {
    if (dim === undefined) return innermost(lanes)
    const advances = f.parameters.map((pointer, slot): Advance => [pointer, dim.strides[slot] * BYTES])
    if (dim === vectorDim) f.blocks(dim.size, LANES, advances, (count) => nest(inner, count, innermost))
    else f.repeat(dim.size, advances, () => nest(inner, lanes, innermost))
  }

  if (reduction === undefined) {
    nest(dims, 1, body)
    return f
  }

  const [reducer, { dtype }] = [reduction.combine as Reducer, reduction.value]
  const [kept, reduced] = [dims.filter((dim) => !isReduced(dim)), dims.filter(isReduced)]
  const acrossReduced = isReduced(vectorDim)
  const length = extentOf(reduced) / (acrossReduced ? LANES : 1)
  const keepsWideRows = !acrossReduced && vectorDim === dims.at(-1) && vectorDim.size >= 4 * LANES
  if (keepsWideRows && reducer === 'sum' && length <= LONGEST_FLOAT32_SUM) {
    // Column sums read memory in order, and add into the output.
    const output = f.parameters[slotOf(reduction)]
    const zeros = identityOf(reducer, dtype)
    f.blocks(reduction.target.size, LANES, [[output, BYTES]], (count) => storeLanes(f, at(output), 1, count, zeros))
    nest(dims, 1, (count) => body(count, (value) => write(reduction, count, value, reducer)))
    return f
  }
  nest(kept, 1, (outputs) => {
    const total = accumulator(f, reducer, dtype, length)
    nest(reduced, outputs, (count) => {
      const isPartial = acrossReduced && count < LANES
      body(count, (value) => total.include(isPartial ? f.vector(firstLanes(reducer, dtype, value, count)) : value))
    })
    const result = acrossReduced ? acrossLanes(f, reducer, dtype, total.result()) : total.result()
    write(reduction, outputs, f.vector(result), 'set')
  })
  return f
}
