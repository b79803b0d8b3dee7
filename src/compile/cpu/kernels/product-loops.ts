import { denseDims, extentOf, joinDims, range, splitDims, type Dim, type JointDim } from '../../graph/layout'
import type { Node } from '../../graph/node'
import { axesOf } from '../../graph/views'
import type { FusedStep } from '../../passes/schedule'
import type { Advance, FunctionWriter } from '../function'
import { at, type Address, type Variable } from '../ir'
import type { Processor } from '../machine'
import { operandsOf } from './elementwise'
import { BYTES, elementBytes } from './lanes'

/** A matrix product, and the elementwise work that is done on each tile of it while that is in registers. */
export interface ProductStep {
  readonly kind: 'product'
  readonly node: Node
  readonly epilogue?: FusedStep
  /** Whether anything but the epilogue reads the product. */
  readonly isKept: boolean
}

/** A kernel's pointers: the two factors, the result, the term to add, scratch memory, and then the epilogue's. */
export const [A, B, C, TERM, SCRATCH, EPILOGUE] = range(6)

/** Splits the summed loops into those over parts and those within a part. */
const splitSum = (loops: readonly JointDim[], longest: number): [JointDim[], JointDim[]] => {
  if (extentOf(loops) <= longest) return [[], [...loops]]
  const [outer, ...inner] = loops
  if (extentOf(inner) > longest) {
    const [parts, within] = splitSum(inner, longest)
    return [[outer, ...parts], within]
  }
  const taken = range(Math.floor(longest / extentOf(inner)) + 1).findLast((size) => outer.size % size === 0) as number
  if (taken * extentOf(inner) < longest / 16) return [[], [...loops]]
  const parts = { size: outer.size / taken, strides: outer.strides.map((stride) => stride * taken) }
  return [[parts], [{ ...outer, size: taken }, ...inner]]
}

/** Loops outermost first. Each has a stride for every pointer; 0 where an operand lacks the axis. */
export interface ProductLoops extends Record<'batches' | 'rows' | 'columns' | 'parts' | 'terms', readonly JointDim[]> {
  /** Of an element, for every pointer. */
  readonly bytes: readonly number[]
}

export const last = (loops: readonly JointDim[]): JointDim => loops[loops.length - 1]

/** Undefined if the epilogue cannot be walked in step with the product. */
export const loopsOf = ({ node, epilogue }: ProductStep, { longestPart }: Processor): ProductLoops | undefined => {
  const [left, right, term] = node.inputs.map((input) => axesOf(input) as Dim[][])
  const extras = epilogue ? operandsOf(epilogue) : []
  const result = denseDims(node.shape).map((dim) => [dim])
  const extraAxes = extras.map(({ dims }) => splitDims(dims, node.shape))
  if (extraAxes.includes(undefined)) return undefined
  const over = (size: number, a?: Dim[], b?: Dim[], axis = -1): JointDim[] | undefined => {
    const operands = [a, b, ...[result, term, undefined, ...extraAxes].map((axes) => axes?.[axis])]
    const joint = joinDims(operands.map((dims) => dims ?? [{ size, stride: 0 }]))
    return joint?.length === 0 ? [{ size: 1, strides: operands.map(() => 0) }] : joint
  }
  const [[batch, m, n], k] = [node.shape, node.inputs[0].shape[2]]
  const [batches, rows, columns] = [
    over(batch, left[0], right[0], 0),
    over(m, left[1], undefined, 1),
    over(n, undefined, right[2], 2),
  ]
  const [parts, terms] = splitSum(over(k, left[2], right[1]) as JointDim[], longestPart)
  const bytes = [...range(EPILOGUE).map(() => BYTES), ...extras.map(({ dtype }) => elementBytes(dtype))]
  return batches && rows && columns && { batches, rows, columns, parts, terms, bytes }
}

/** Walks a product's loops with a function's pointers. */
export class ProductWalk {
  constructor(
    readonly f: FunctionWriter,
    readonly loops: ProductLoops,
    /** The loop that the function's tasks divide between them. */
    private readonly shared?: JointDim,
  ) {}

  advances({ strides }: JointDim): Advance[] {
    return strides.map((stride, i) => [this.f.pointers[i], stride * this.loops.bytes[i]])
  }

  nest([loop, ...inner]: readonly JointDim[], body: () => void, copies?: number): void {
    if (!loop) return body()
    const options = { shared: loop === this.shared, copies: inner.length === 0 ? copies : 1 }
    this.f.repeat(loop.size, this.advances(loop), () => this.nest(inner, body, copies), options)
  }

  /** As `nest`, with the innermost loop in blocks. */
  blocks(loops: readonly JointDim[], width: number, body: (count: number) => void): void {
    const loop = last(loops)
    this.nest(loops.slice(0, -1), () =>
      this.f.blocks(loop.size, width, this.advances(loop), body, { shared: loop === this.shared }),
    )
  }

  /** Where a pointer's element lies, so many rows and columns on. */
  address(pointer: number, row: number, column: number): Address {
    const { rows, columns, bytes } = this.loops
    const elements = row * last(rows).strides[pointer] + column * last(columns).strides[pointer]
    return at(this.f.pointers[pointer], elements * bytes[pointer])
  }
}

/** Takes the sums of consecutive rows, in vectors with these numbers of lanes in use. */
export type FinishTile = (sums: readonly (readonly Variable[])[], counts: readonly number[]) => void
