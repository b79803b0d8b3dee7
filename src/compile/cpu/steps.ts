// A block's steps as the CPU runs them: the fused schedule, with products that take over the elementwise work after them.
import { is, sourceOf, type Block, type Node } from '../graph/node'
import { isWhole } from '../graph/views'
import { describeStep, readsOf, schedule, type FusedStep, type Step } from '../passes/schedule'
import { instructionCount, operandsOf, reduces } from './kernels/elementwise'
import { vectorisation } from './kernels/fused'
import { bytesOf, lanesFor } from './kernels/lanes'
import { EPILOGUE, last, loopsOf, type ProductLoops, type ProductStep } from './kernels/product-loops'
import type { Processor } from './machine'

export type CpuStep = Step | ProductStep

/** Beyond these, a kernel spills more registers than fusion saves in loads. */
const FUSION_LIMITS = { operands: 24, members: 96 }

/** An epilogue is written out for every sum of a tile, so a long one is slow to compile, and spills. */
const EPILOGUE_LIMITS = { instructions: 30, operands: 4 }

export const readsOfStep = (step: CpuStep): readonly Node[] =>
  step.kind === 'product' ? [...step.node.inputs, ...(step.epilogue?.loads ?? [])] : readsOf(step)

/** The buffers that a step writes, or for a loop the node behind its outputs. */
export const writesOf = (step: CpuStep): readonly Node[] => {
  if (step.kind === 'fused') return step.stores.map(({ target }) => target)
  if (step.kind === 'product') return [step.node, ...(step.epilogue ? writesOf(step.epilogue) : [])]
  return [step.kind === 'fill' ? step.target : step.node]
}

export const describe = (step: CpuStep): string => {
  if (step.kind !== 'product') return describeStep(step)
  const product = describeStep({ kind: 'single', node: step.node })
  return step.epilogue ? `${product}, then ${describeStep(step.epilogue)}` : product
}

export const isLoop = (step: CpuStep): boolean => step.kind === 'single' && is(step.node, 'loop')

/** A rough time on one core: a product at two multiply-adds a cycle, memory at 32 bytes a cycle, at 3 GHz. */
export const nanosecondsOf = (step: CpuStep, processor: Processor): number => {
  if (step.kind === 'fused') return vectorisation(step, processor).instructions / 5
  if (step.kind === 'fill') return bytesOf(step.target) / 100
  const { node } = step
  if (step.kind === 'single') return bytesOf(is(node, 'scatter') ? node.inputs[2] : node) / 50
  const [batch, m, n] = node.shape
  const vectors = batch * m * Math.ceil(n / processor.lanes)
  return (vectors * node.inputs[0].shape[2]) / 6 + (step.epilogue ? nanosecondsOf(step.epilogue, processor) : 0)
}

/** Whether `step` can be the epilogue of `product`: it takes each element once, and leaves the tiles as large. */
const suits = (product: ProductStep, step: FusedStep, processor: Processor): boolean => {
  const readsInOrder = step.loads.every((load) => sourceOf(load) !== product.node || isWhole(load))
  const isShort =
    instructionCount(step) <= EPILOGUE_LIMITS.instructions && operandsOf(step).length <= EPILOGUE_LIMITS.operands
  if (!readsInOrder || !isShort || step.stores.some(reduces)) return false
  const [alone, joined] = [
    loopsOf(product, processor) as ProductLoops,
    loopsOf({ ...product, epilogue: step }, processor),
  ]
  if (!joined || step.size !== product.node.size) return false
  const [row, column] = [last(joined.rows), last(joined.columns)]
  const fillsVectors =
    column.size === last(alone.columns).size || column.size % (2 * lanesFor(processor, Infinity)) === 0
  const isContiguous = column.strides.slice(EPILOGUE).every((stride) => stride === 0 || stride === 1)
  return isContiguous && fillsVectors && row.size >= Math.min(last(alone.rows).size, 4)
}

/** Moves a product to its first reader, and makes that its epilogue, unless an update in place stands between. */
const withEpilogues = (steps: readonly CpuStep[], results: readonly Node[], processor: Processor): CpuStep[] => {
  const readers = new Map<Node, number[]>()
  for (const [i, reads] of [...steps.map(readsOfStep), results].entries()) {
    for (const source of new Set(reads.map(sourceOf))) readers.set(source, [...(readers.get(source) ?? []), i])
  }
  const joined: (CpuStep | undefined)[] = [...steps]
  for (const [i, product] of [...steps.entries()].reverse()) {
    if (product.kind !== 'product') continue
    const [first, ...others] = readers.get(product.node) as number[]
    const epilogue = joined[first]
    const passesUpdate = steps
      .slice(i, first)
      .some((step) => isLoop(step) || (step.kind === 'single' && is(step.node, 'scatter')))
    if (epilogue?.kind !== 'fused' || passesUpdate || !suits(product, epilogue, processor)) continue
    joined[first] = { ...product, epilogue, isKept: others.length > 0 }
    joined[i] = undefined
  }
  return joined.filter((step) => step !== undefined)
}

export const stepsOf = (block: Block, processor: Processor): CpuStep[] => {
  const steps = schedule(block, FUSION_LIMITS).map((step): CpuStep =>
    step.kind === 'single' && is(step.node, 'matmul') ? { kind: 'product', node: step.node, isKept: true } : step,
  )
  return processor.isNative ? withEpilogues(steps, block.results, processor) : steps
}
