// How a kernel's outputs are divided between threads. Each output is made by one thread, as a lone thread would make it.
import type { JointDim } from '../../graph/layout'
import type { Processor } from '../machine'

/** The threads that this much work can keep busy. */
export const tasksFor = ({ threads, shortestTask }: Processor, nanoseconds: number): number =>
  Math.max(1, Math.min(threads, Math.floor(nanoseconds / shortestTask)))

export interface Sharing<Loop> {
  readonly loop?: Loop
  readonly tasks: number
}

/** The first of `loops` whose rounds divide about evenly among the tasks, or else the one that divides best. */
export const chooseSharing = <Loop>(
  loops: readonly Loop[],
  roundsOf: (loop: Loop) => number,
  wanted: number,
): Sharing<Loop> => {
  const speedUp = (loop: Loop): number => roundsOf(loop) / Math.ceil(roundsOf(loop) / wanted) || 1
  const best = Math.max(1, ...loops.map(speedUp))
  const loop = loops.find((candidate) => speedUp(candidate) >= 0.9 * best)
  return loop === undefined || best === 1 ? { tasks: 1 } : { loop, tasks: Math.min(wanted, roundsOf(loop)) }
}

/** Whether different rounds of `loop` reach different elements through `pointer`, whatever the other loops do. */
export const separates = (loop: JointDim, loops: readonly JointDim[], pointer: number): boolean => {
  const strideOf = ({ strides }: JointDim): number => Math.abs(strides[pointer])
  const ascending = loops.filter(({ size }) => size > 1).sort((a, b) => strideOf(a) - strideOf(b))
  let span = 0
  return ascending.every((other, i) => {
    const clears = strideOf(other) > span
    span += (other.size - 1) * strideOf(other)
    return clears || i < ascending.indexOf(loop)
  })
}
