import { rmdir } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { toError } from 'fp-ts/lib/Either.js'
import { groupBy } from '../../display/report/groups'
import { estimateOf, ranked } from '../../display/report/ranking'
import type { Executor } from '../../rl/core/executor'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { andFinally } from '../../rl/run/stage'
import { startExecutor } from '../executor'
import { threadCount } from '../executor/threads'
import { claimFolder, type RunFile } from '../folder/layout'
import { checkRecording } from '../folder/recorder'
import { judgingStages } from '../judging'
import { writeReport } from '../report'
import { asBegun, earlierOutcome, writeRun } from './folders'
import { sweepRunsIn, type RunOutput } from './job'
import { planRuns, type PlannedRun } from './plan'
import type { Sweep, SweepGroup, SweepOptions, SweepPlan, SweepPoint, SweepRun } from './types'

type RunOptions = Omit<SweepOptions, 'onRun'>

/** What `train` would have written, so that `eval`, `report` and `--resume` take the folder. */
export const runFileOf = ({ point, config, spec, sources, dataset }: PlannedRun, options: RunOptions): RunFile => {
  const { logEvery, evalEvery, evalEpisodes, stopAt, python, timeout: envTimeout, retries: envRetries } = options
  const command = {
    ...sources,
    evalEvery,
    evalEpisodes,
    stopAt,
    python,
    envTimeout,
    envRetries,
    maxEpisodeSteps: options.maxEpisodeSteps,
  }
  return { algorithm: point.algorithm, config, spec, recording: { logEvery, command, dataset } }
}

const resultOf = ({ point, config }: PlannedRun, outcome: RunOutput['outcome'], out?: string): SweepRun => ({
  ...point,
  seed: config.seed,
  out,
  ...(typeof outcome === 'string' ? { error: outcome } : outcome),
})

const returnsOf = (runs: readonly SweepRun[]): number[] => runs.flatMap(({ evalReturn }) => evalReturn ?? [])

const groupOf = (point: SweepPoint, runs: readonly SweepRun[]): SweepGroup => {
  const returns = returnsOf(runs).sort((a, b) => a - b)
  const { length } = returns
  const counted = { ...point, finished: length, failed: runs.length - length }
  if (length === 0) return counted
  const median = (returns[(length - 1) >> 1] + returns[length >> 1]) / 2
  const mean = returns.reduce((sum, value) => sum + value) / length
  return { ...counted, evalReturn: { median, mean, min: returns[0], max: returns[length - 1], ...estimateOf(returns) } }
}

/** `members` holds the runs of each group. */
const rankingOf = (groups: readonly SweepGroup[], members: readonly SweepRun[][]): number[] =>
  groupBy([...groups.keys()], (index) => groups[index].env).flatMap((indices) =>
    ranked(indices, (index) => ({ returns: returnsOf(members[index]), failed: groups[index].failed })),
  )

export const executorFor = (
  runs: readonly PlannedRun[],
  options: RunOptions,
  jobs = runs.length,
): Promise<Executor> => {
  const workers = options.queue === undefined ? threadCount(options.workers, jobs) : options.workers
  const algorithms = runs.flatMap(({ sources }) => sources.algorithm ?? [])
  const environments = runs.map(({ sources }) => sources.env)
  return startExecutor({ ...options, workers, algorithms, environments }, runs[0].dataset)
}

/** Does the runs that `out` lacks, or in which they failed. */
const fill = async (
  out: string,
  planned: readonly PlannedRun[],
  options: SweepOptions,
): Promise<Map<PlannedRun, SweepRun>> => {
  const { signal, onRun, logEvery, evalEvery, evalEpisodes, stopAt } = options
  const ended = new Map<PlannedRun, SweepRun>()
  for (const run of planned) {
    const outcome = await earlierOutcome(join(out, run.name), runFileOf(run, options), run)
    if (typeof outcome === 'object') ended.set(run, resultOf(run, outcome, join(out, run.name)))
  }
  const missing = planned.filter((run) => !ended.has(run))
  if (missing.length === 0) return ended

  const executor = await executorFor(missing, options)
  const perform = async (run: PlannedRun): Promise<SweepRun> => {
    const { algorithm, env } = run.point
    const input = { algorithm, env, config: run.config, options: { logEvery, evalEvery, evalEpisodes, stopAt } }
    const output = await executor.run(sweepRunsIn(tmpdir()), input)
    if (typeof output.outcome === 'string' && !output.files.latest) return resultOf(run, output.outcome)
    await writeRun(join(out, run.name), runFileOf(run, options), output)
    return resultOf(run, output.outcome, join(out, run.name))
  }
  const attempt = async (run: PlannedRun): Promise<void> => {
    const result = await perform(run).catch((error) => !signal?.aborted && resultOf(run, toError(error).message))
    if (!result) return
    ended.set(run, result)
    onRun?.(result, ended.size, planned.length)
  }
  const stop = (): void => void executor.close().catch(() => undefined)
  signal?.addEventListener('abort', stop)
  const attempts = signal?.aborted ? [] : missing.map(attempt)
  await andFinally(
    () => Promise.all(attempts),
    [() => signal?.removeEventListener('abort', stop), executor.close, () => Promise.allSettled(attempts)],
  )
  return ended
}

/** The runs of a plan, once it and the options have passed. */
export const checkedRuns = async (plan: SweepPlan, options: RunOptions): Promise<PlannedRun[]> => {
  const { python, timeout, retries, maxEpisodeSteps, onWarning } = options
  checkRecording(options)
  judgingStages(options)
  return planRuns(plan, { python, timeout, retries, maxEpisodeSteps, onWarning })
}

/**
 * Trains over seeds and a grid of settings, on threads or on a queue. Each run gets a folder, and all get one report.
 * A run that fails has an `error` in the result, and does not stop the others.
 */
export const sweep = (plan: SweepPlan, options: SweepOptions = {}): AwaitableTask<Sweep> =>
  awaitableTask(async () => {
    const asked = await checkedRuns(plan, options)
    const [out, lock] = await claimFolder(options.out, { ...asked[0], algorithm: 'sweep' })
    const summarize = async (): Promise<Sweep> => {
      const planned = await asBegun(out, asked, options.onWarning ?? console.warn)
      const ended = await fill(out, planned, options)
      const byPoint = new Map(planned.map(({ point }) => [point, [] as SweepRun[]]))
      for (const [{ point }, run] of ended) byPoint.get(point)!.push(run)
      const runs = planned.flatMap((run) => ended.get(run) ?? [])
      const folders = runs.flatMap((run) => run.out ?? [])
      const report = folders.length > 0 ? join(out, 'report.html') : undefined
      if (report) await writeReport(folders, report)
      const groups = [...byPoint].map(([point, members]) => groupOf(point, members))
      const ranking = rankingOf(groups, [...byPoint.values()])
      return { out, report, runs, groups, ranking, interrupted: runs.length < planned.length }
    }
    // `rmdir` takes only an empty folder: that of a sweep which came to nothing.
    return andFinally(summarize, [lock.release, () => options.out ?? rmdir(out).catch(() => undefined)])
  })
