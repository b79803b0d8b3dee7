import { extentOf, joinDims, type JointDim } from '../../graph/layout'
import type { Node, Reducer } from '../../graph/node'
import type { FusedStep } from '../../passes/schedule'
import { FunctionWriter, type Advance } from '../function'
import { at, type Variable } from '../ir'
import type { Processor } from '../machine'
import { accumulator, acrossLanes, firstLanes, identityOf, LONGEST_FLOAT32_SUM } from './accumulators'
import { computeVector, instructionCount, operandsOf, reduces, write, type Position } from './elementwise'
import { elementBytes, lanesFor, splat, storeLanes } from './lanes'
import { chooseSharing, separates } from './sharing'
import { transposeKernel } from './transpose'

/** A leading dim of size 1 gives scalars and whole-tensor reductions a dim to put in the lanes. */
const loopsOf = (step: FusedStep): JointDim[] => {
  const layouts = operandsOf(step).map(({ dims }) => dims)
  return [{ size: 1, strides: layouts.map(() => 1) }, ...(joinDims(layouts) as JointDim[])]
}

/** The pointer of the store that reduces, or -1. */
const reductionOf = (step: FusedStep): number => {
  const index = step.stores.findIndex(reduces)
  return index < 0 ? -1 : operandsOf(step).length - step.stores.length + index
}

/** The dim whose elements fill the lanes: the one that takes the fewest instructions, strided access included. */
export const vectorisation = (
  step: FusedStep,
  processor: Processor,
  dims = loopsOf(step),
): { dim: JointDim; instructions: number } => {
  const output = reductionOf(step)
  const isReduced = (dim: JointDim): boolean => dim.strides[output] === 0
  const needsOrder = step.stores.some(({ combine }) => combine === 'argMax' || combine === 'argMin')
  const outputs = extentOf(dims.filter((dim) => !isReduced(dim)))
  const costOf = (dim: JointDim): number => {
    const lanes = lanesFor(processor, dim.size)
    // Sixteen lanes pick elements that lie close together from whole vectors.
    const pieces = (stride: number): number => Math.min(dim.size, lanes, lanes === 16 && stride > 0 ? stride : lanes)
    const access = dim.strides.reduce(
      (sum, stride) => sum + (stride === 0 || stride === 1 ? 1 : 1.5 * pieces(stride)),
      0,
    )
    const vectors = (step.size / dim.size) * Math.ceil(dim.size / lanes)
    return vectors * (instructionCount(step) + access + 1) + (isReduced(dim) ? 3 * Math.log2(lanes) * outputs : 0)
  }
  return dims
    .filter((dim) => !(needsOrder && isReduced(dim)))
    .map((dim) => ({ dim, instructions: costOf(dim) }))
    .reduce((best, choice) => (choice.instructions <= best.instructions ? choice : best))
}

export const fillKernel = (
  { size, dtype }: Node,
  value: number,
  processor: Processor,
  tasks: number,
): FunctionWriter => {
  const f = new FunctionWriter(1, lanesFor(processor, size), tasks)
  const [target] = f.pointers
  const stored = dtype === 'bool' ? splat(Number(value !== 0), 'int32') : splat(value, dtype)
  const fill = (count: number): void => storeLanes(f, dtype, at(target), 1, count, stored)
  f.blocks(size, f.lanes, [[target, elementBytes(dtype)]], fill, { shared: true })
  return f
}

/** One loop nest that loads, computes and stores a fused step, a vector at a time, on at most `tasks` threads. */
export const fusedKernel = (step: FusedStep, processor: Processor, tasks: number): FunctionWriter => {
  const [operands, dims, output] = [operandsOf(step), loopsOf(step), reductionOf(step)]
  const transposing = transposeKernel(step, dims, processor, tasks)
  if (transposing) return transposing

  const isReduced = (dim: JointDim): boolean => dim.strides[output] === 0
  const vectorDim = vectorisation(step, processor, dims).dim
  const lanes = lanesFor(processor, vectorDim.size)
  const isOwned = (dim: JointDim): boolean =>
    step.stores.every((_, i) => separates(dim, dims, operands.length - step.stores.length + i))
  const roundsOf = (dim: JointDim): number => (dim === vectorDim ? Math.floor(dim.size / lanes) : dim.size)
  const sharing = chooseSharing(tasks > 1 ? dims.filter(isOwned) : [], roundsOf, tasks)
  const f = new FunctionWriter(operands.length, lanes, sharing.tasks)

  const nest = ([dim, ...inner]: readonly JointDim[], count: number, innermost: (position: Position) => void): void => {
    if (dim === undefined) return innermost({ count, placeOf: (i) => [at(f.pointers[i]), vectorDim.strides[i]] })
    const advances = f.pointers.map((pointer, i): Advance => [
      pointer,
      dim.strides[i] * elementBytes(operands[i].dtype),
    ])
    const options = { shared: dim === sharing.loop }
    if (dim === vectorDim) f.blocks(dim.size, lanes, advances, (items) => nest(inner, items, innermost), options)
    else f.repeat(dim.size, advances, () => nest(inner, count, innermost), options)
  }

  const reduction = step.stores.find(reduces)
  if (reduction === undefined) {
    nest(dims, 1, (position) => computeVector(f, step, position))
    return f
  }

  const [reducer, { dtype }] = [reduction.combine as Reducer, reduction.value]
  const termAt = (position: Position): Variable => computeVector(f, step, position) as Variable
  const [kept, reduced] = [dims.filter((dim) => !isReduced(dim)), dims.filter(isReduced)]
  const acrossReduced = isReduced(vectorDim)
  const length = extentOf(reduced) / (acrossReduced ? lanes : 1)
  const keepsWideRows = !acrossReduced && vectorDim === dims.at(-1) && vectorDim.size >= 4 * lanes
  if (keepsWideRows && reducer === 'sum' && length <= LONGEST_FLOAT32_SUM) {
    // Column sums read memory in order, and add into the output.
    nest(kept, 1, (position) => write(f, step, position, reduction, f.let(identityOf(reducer, dtype)), 'set'))
    nest(dims, 1, (position) => write(f, step, position, reduction, termAt(position), reducer))
    return f
  }
  nest(kept, 1, (outputs) => {
    const total = accumulator(f, reducer, dtype, length)
    nest(reduced, outputs.count, (position) => {
      const isPartial = acrossReduced && position.count < lanes
      total.include(isPartial ? firstLanes(f, reducer, dtype, termAt(position), position.count) : termAt(position))
    })
    const result = acrossReduced ? acrossLanes(f, reducer, dtype, total.result()) : f.let(total.result())
    write(f, step, outputs, reduction, result, 'set')
  })
  return f
}
