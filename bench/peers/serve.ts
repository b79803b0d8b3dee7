import { createInterface } from 'node:readline'
import type { Tree } from 'tensorgrove/tree'
import type { Workload } from '../workloads'

export type PlainTensor = { readonly shape: number[]; readonly dtype: string; readonly values: number[] }

/** The first line that a side reads: the weights and the data that all sides start from. */
export interface Problem {
  readonly kind: Workload['kind']
  readonly sizes: readonly number[]
  readonly learningRate?: number
  readonly params: Tree<PlainTensor>
  readonly batch: Tree<PlainTensor>
}

/** One library's way to run a problem. */
export interface Runner {
  /** Goes back to the first weights, so that no side drifts to numbers that are quicker or slower to compute. */
  readonly reset: () => void
  /** Makes one update, and reads its loss. */
  readonly update: () => number
  /** Of the last update, for a problem without an optimiser. */
  readonly gradientNorm?: () => number
}

/**
 * The child's end of a contest, one line of JSON each way. To the problem it answers with figures that depend on both
 * passes: two losses in a row, or a loss and a gradient norm. To a number, it answers with the mean milliseconds of an
 * update over at least that many milliseconds.
 */
export const serve = async (start: (problem: Problem) => Runner): Promise<void> => {
  let runner: Runner | undefined
  for await (const line of createInterface({ input: process.stdin })) {
    if (!runner) {
      const problem: Problem = JSON.parse(line)
      runner = start(problem)
      runner.reset()
      console.log(JSON.stringify([runner.update(), problem.learningRate ? runner.update() : runner.gradientNorm?.()]))
      continue
    }
    runner.reset()
    const [began, window] = [performance.now(), Number(line)]
    let updates = 0
    for (; performance.now() - began < window; updates++) runner.update()
    console.log(JSON.stringify((performance.now() - began) / updates))
  }
}

/** Turns each `PlainTensor` of parsed JSON into a library's own array. */
export const revive = <Leaf>(tree: unknown, make: (plain: PlainTensor) => Leaf): unknown =>
  Array.isArray((tree as PlainTensor).values)
    ? make(tree as PlainTensor)
    : Object.fromEntries(Object.entries(tree as object).map(([key, child]) => [key, revive(child, make)]))
