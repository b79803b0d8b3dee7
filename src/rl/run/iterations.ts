// Several iterations in one compiled call. Their number is an argument, so one program serves every grouping.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { loop, nodeOf, tensorOf, tidyNodes, tracedTarget, workOf, type Node, type Work } from '../../compile'
import { readTree } from '../../envs/host/read'
import { flatten, leaves, map, unflatten, type Mapped } from '../../tree'
import { jit } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { assemble, differenceOf, takeApart, type Skeleton } from '../../ttensor/skeleton'
import type { Metrics } from '../core/agent'
import { dispose } from '../core/host'
import type { InfoTotals } from './info'

/** What one iteration tells: how many episodes ended in it, the sum of their returns, and the agent's metrics. */
export type IterationReport = {
  readonly episodes: Tensor
  readonly totalReturn: Tensor
  readonly metrics: Metrics
  /** The steps whose observation held NaN or an infinity. */
  readonly nonFiniteObservations?: Tensor
  /** The numbers in the `info` of its steps. */
  readonly info?: InfoTotals<Tensor>
}

/** The reports of `count` iterations in a row. Every leaf is `[count]` or longer. */
export type Reports = Mapped<Omit<IterationReport, 'nonFiniteObservations' | 'info'>, ArrayLike<number>> & {
  readonly nonFiniteObservations?: ArrayLike<number>
  readonly info?: InfoTotals<ArrayLike<number>>
  readonly count: number
}

/** Takes over `state`, and runs from 1 to `most` iterations. It ends with the first whose report is not finite. */
export type Several<State> = (state: State, most: number) => Promise<[State, Reports]>

/** `several` belongs to the function, so that a `Training` whose `iterate` was replaced does not keep it. */
export type Iterate<State> = ((state: State) => Promise<[State, IterationReport]>) & {
  readonly several?: Several<State>
}

/** A call has at most so many iterations, and about so much work as WebAssembly: the run answers Ctrl-C between calls. */
const [MOST_ITERATIONS, CALL_SECONDS] = [1024, 0.1]

export const readReports = async (report: IterationReport, count: number): Promise<Reports> =>
  ({
    ...(await readTree(report).finally(() => dispose(report))),
    count,
  }) as Reports

const readJoined = async (report: IterationReport, joined: Tensor): Promise<Reports> => {
  const values = await joined.data().finally(() => dispose([report, joined]))
  const rows = Array.from(values, (value) => [value])
  return { ...unflatten(flatten(report).structure, rows), count: 1 }
}

export const severalOf = <State>(training: { readonly iterate: Iterate<State> }): Several<State> =>
  training.iterate.several ??
  (async (state) => {
    const [next, report] = await training.iterate(state)
    return [next, await readReports(report, 1)]
  })

type Step<State> = (state: State) => [State, IterationReport]

interface Group<State> {
  readonly state: State
  readonly reports: IterationReport
  /** int32: the iterations done. Absent in a program without the loop. */
  readonly done?: Tensor
  /** On a GPU, where each read waits: the first element of each leaf of `reports`, as one vector. */
  readonly joined?: Tensor
  /** The iterations that fit in `CALL_SECONDS`. */
  readonly fitting: number
}

class Reshaped extends Error {}

const allFinite = (report: IterationReport): Tensor =>
  leaves(report).reduce<Tensor>((all, leaf) => all.logicalAnd(tf.isFinite(leaf.toFloat())), tf.scalar(true))

/** Traces `count` steps as one guarded loop. Pinned, it is fused as a lone step would be, and so gives the same bits. */
const traceLoop = <State>(step: Step<State>, state: State, count: Tensor): Group<State> => {
  const { skeleton, tensors } = takeApart(state)
  let reported!: Skeleton
  const body = ([, done, ...carries]: Tensor[]): Tensor[] => {
    const [next, whole] = step(assemble(skeleton, carries))
    const report = map(whole, (leaf) => leaf.flatten().slice(0, 1).reshape([])) as IterationReport
    const [after, rows] = [takeApart(next), takeApart(report)]
    if (differenceOf(skeleton, after.skeleton)) throw new Reshaped()
    reported = rows.skeleton
    const total = done.add(int(1))
    return [total.less(count).logicalAnd(allFinite(report)), total, ...after.tensors, ...rows.tensors]
  }
  const initial = [tf.scalar(true), int(0), ...tensors].map(nodeOf)
  let work!: Work
  const [, done, ...outputs] = loop(
    { length: MOST_ITERATIONS, guarded: true, pinned: true },
    initial,
    [],
    (carries) => {
      const results: Node[] = tidyNodes(() => body(carries.map(tensorOf)))
      work = workOf({ scope: carries[0].scope, parameters: carries, results }, true)
      return results
    },
  ).map(tensorOf)
  const fitting = Math.floor(CALL_SECONDS / work.seconds)
  const reports = assemble<IterationReport>(reported, outputs.slice(tensors.length))
  return { state: assemble(skeleton, outputs), reports, done, fitting: Math.max(1, Math.min(fitting, MOST_ITERATIONS)) }
}

/** A GPU would be sent every round of the loop, and a state that changes its shapes cannot be a carry. */
const traceGroup = <State>(step: Step<State>, state: State, count: Tensor): Group<State> => {
  try {
    if (tracedTarget()?.processor) return traceLoop(step, state, count)
  } catch (error) {
    if (!(error instanceof Reshaped)) throw error
  }
  const [next, reports] = step(state)
  const firsts = (): Tensor[] => leaves(reports).map((leaf) => leaf.flatten().slice(0, 1).toFloat())
  return { state: next, reports, fitting: 1, ...(!tracedTarget()?.processor && { joined: tf.concat(firsts()) }) }
}

/** The members of a `Training` whose iteration is one pure function. `data` is an argument of every call. */
export const compiledIteration = <State, Data>(
  iteration: (state: State, data: Data) => [State, IterationReport],
  data: Data,
): { compile: (state: State) => void; iterate: Iterate<State>; close: () => Promise<void> } => {
  const program = jit(
    (state: State, count: Tensor, given: Data) => traceGroup((before) => iteration(before, given), state, count),
    { name: 'iteration', donate: [0] },
  )
  const withCount = <A>(count: number, use: (count: Tensor) => A): A => {
    const tensor = int(count)
    try {
      return use(tensor)
    } finally {
      tensor.dispose()
    }
  }
  let fitting = 1
  const several: Several<State> = async (before, most) => {
    const { state, reports, done, joined, ...group } = withCount(Math.min(most, fitting), (count) =>
      program(before, count, data),
    )
    fitting = group.fitting
    if (joined) return [state, await readJoined(reports, joined)]
    const count = done?.dataSync()[0] ?? 1
    done?.dispose()
    return [state, await readReports(reports, count)]
  }
  const one = async (before: State): Promise<[State, IterationReport]> => {
    const { state, reports, done, joined } = withCount(1, (count) => program(before, count, data))
    joined?.dispose()
    if (!done) return [state, reports]
    const report = map(reports, (rows) => tf.scalar(rows.dataSync()[0], rows.dtype)) as IterationReport
    dispose([reports, done])
    return [state, report]
  }
  return {
    compile: (state) => withCount(1, (count) => program.compile(state, count, data)),
    iterate: Object.assign(one, { several }),
    close: async () => program.dispose(),
  }
}
