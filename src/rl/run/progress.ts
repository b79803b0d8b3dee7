import { map } from '../../tree'
import type { Scalars } from '../core/agent'
import { InputError, show } from '../core/input-error'
import { addTotals, infoMeans, type InfoTotals } from './info'
import type { Reports } from './iterations'

/** Where a run stands after an iteration. */
export interface Progress {
  readonly steps: number
  /** The steps that the whole run will take, unless a stage stops it. */
  readonly totalSteps: number
  readonly stepsPerIteration: number
  /** Of training alone: without compilation, evaluation, logging or any other stage. */
  readonly seconds: number
  /** Training episodes that have ended. */
  readonly episodes: number
  /** The sum of their returns. */
  readonly totalReturn: number
  /** The mean return of the episodes in the latest iteration that ended any; `undefined` before the first. */
  readonly episodeReturn: number | undefined
  /** The numbers in the `info` of all steps so far, if there are any. */
  readonly info?: InfoTotals
  /** What the agent reported in this iteration, and the means of the numbers in its `info`. */
  readonly metrics: Scalars
  /** What stages measured after this iteration, such as `evalReturn`. Mostly nothing. */
  readonly scores: Scalars
  /** Why this iteration is the last: `budget`, or the reason that a stage gave. */
  readonly stopped: string | undefined
}

/** The part of the progress that a resumed run takes over. */
export type Tally = Pick<
  Progress,
  'steps' | 'seconds' | 'episodes' | 'totalReturn' | 'episodeReturn' | 'stopped' | 'info'
>

export const NOTHING_DONE: Tally = {
  steps: 0,
  seconds: 0,
  episodes: 0,
  totalReturn: 0,
  episodeReturn: undefined,
  stopped: undefined,
}

export const advance = (before: Progress, reports: Reports, seconds: number): Progress => {
  const { count } = reports
  let { episodes, totalReturn, episodeReturn, info } = before
  const at = <A>(i: number, tree: unknown): A => map(tree, (values: unknown) => (values as ArrayLike<number>)[i]) as A
  // One at a time, so that the totals do not depend on how iterations were grouped.
  for (let i = 0; i < count; i++) {
    episodes += reports.episodes[i]
    totalReturn += reports.totalReturn[i]
    if (reports.episodes[i] > 0) episodeReturn = reports.totalReturn[i] / reports.episodes[i]
    if (reports.info) info = addTotals(info, at(i, reports.info))
  }
  const steps = before.steps + count * before.stepsPerIteration
  return {
    ...before,
    steps,
    seconds: before.seconds + seconds,
    episodes,
    totalReturn,
    episodeReturn,
    ...(info && { info }),
    metrics: {
      ...(reports.info && infoMeans(at(count - 1, reports.info))),
      ...at<Scalars>(count - 1, reports.metrics),
    },
    scores: {},
    stopped: steps >= before.totalSteps ? 'budget' : undefined,
  }
}

/** Whether this iteration reached a multiple of `period` steps. It keeps no state, so a resumed run agrees. */
export const isDue = ({ steps, stepsPerIteration }: Progress, period: number): boolean =>
  Math.floor(steps / period) > Math.floor((steps - stepsPerIteration) / period)

/** A number of steps, which may depend on the run. */
export type Period = number | ((progress: Progress) => number)

/** The iterations that may run before the next multiple of one of `periods`. */
export const iterationsUnseen = (progress: Progress, periods: readonly Period[]): number => {
  const { steps, totalSteps, stepsPerIteration } = progress
  const nextStops = periods.map((every) => {
    const period = typeof every === 'function' ? every(progress) : every
    if (!(period >= 1)) throw new InputError(`A stage's every is a number of steps, 1 or more, but is ${show(period)}.`)
    return (Math.floor(steps / period) + 1) * period
  })
  return Math.max(1, Math.floor((Math.min(totalSteps, ...nextStops) - steps) / stepsPerIteration))
}
