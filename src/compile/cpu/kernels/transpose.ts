import { range, type JointDim } from '../../graph/layout'
import type { FusedStep } from '../../passes/schedule'
import { FunctionWriter, type Advance } from '../function'
import { at, bits, type Variable } from '../ir'
import type { Processor } from '../machine'
import { pointerLoads } from './elementwise'
import { BYTES, lanesFor, loadLanes, storeLanes } from './lanes'
import { chooseSharing } from './sharing'

/** Transposes a square of vectors: log2(lanes) times, the rows of the first half interleave with those of the second. */
const transposed = (f: FunctionWriter, square: readonly Variable[]): readonly Variable[] => {
  const half = f.lanes / 2
  const interleaved = (rows: readonly Variable[], i: number): Variable => {
    const lanes = range(f.lanes).map((lane) => (lane >> 1) + (i % 2) * half + (lane % 2) * f.lanes)
    return f.let(bits.shuffle(rows[i >> 1], rows[(i >> 1) + half], lanes))
  }
  return range(Math.log2(f.lanes)).reduce((rows) => rows.map((_, i) => interleaved(rows, i)), square)
}

/** The kernel of a step that only copies, if it reads in order along one dim and writes in order along another. */
export const transposeKernel = (
  step: FusedStep,
  dims: readonly JointDim[],
  processor: Processor,
  tasks: number,
): FunctionWriter | undefined => {
  const [{ combine, target }, ...more] = step.stores
  const copies = step.members.every(({ op }) => op.fn === 'copy') && pointerLoads(step).length === 1
  if (!copies || more.length > 0 || combine !== 'set' || target.dtype === 'bool' || !processor.isNative)
    return undefined
  const [read, written] = [0, 1].map((pointer) => dims.find(({ size, strides }) => size >= 4 && strides[pointer] === 1))
  if (!read || !written || read === written) return undefined

  const lanes = lanesFor(processor, Math.min(read.size, written.size))
  const loops = [...dims.filter((dim) => dim !== read && dim !== written), read, written]
  const widthOf = (dim: JointDim): number => (dim === read || dim === written ? lanes : 1)
  const sharing = chooseSharing(loops, (dim) => Math.floor(dim.size / widthOf(dim)), tasks)
  const f = new FunctionWriter(2, lanes, sharing.tasks)
  const [from, to] = f.pointers
  const square = (columns: number, rows: number): void => {
    const loaded = range(rows).map((i) =>
      f.let(loadLanes(target.dtype, at(from, i * written.strides[0] * BYTES), 1, columns)),
    )
    const turned = transposed(
      f,
      range(lanes).map((i) => loaded[i] ?? loaded[0]),
    )
    for (const i of range(columns)) storeLanes(f, target.dtype, at(to, i * read.strides[1] * BYTES), 1, rows, turned[i])
  }
  const nest = ([dim, ...inner]: readonly JointDim[], counts: readonly number[]): void => {
    if (dim === undefined) return square(counts[counts.length - 2], counts[counts.length - 1])
    const advances = f.pointers.map((pointer, i): Advance => [pointer, dim.strides[i] * BYTES])
    f.blocks(dim.size, widthOf(dim), advances, (count) => nest(inner, [...counts, count]), {
      shared: dim === sharing.loop,
    })
  }
  nest(loops, [])
  return f
}
