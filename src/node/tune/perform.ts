// The runs of a tuning are the jobs of a sweep.
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { toError } from 'fp-ts/lib/Either.js'
import { mean } from '../../display/report/curves'
import type { RunConfig } from '../../rl/core/config'
import type { Executor } from '../../rl/core/executor'
import { executorFor, runFileOf } from '../sweep'
import { writeRun } from '../sweep/folders'
import { sweepRunsIn, type RunOutput } from '../sweep/job'
import type { PlannedRun } from '../sweep/plan'
import { configOf, finalFolder, type Ledger, type Result } from './ledger'
import type { Search } from './search'
import type { TuningOptions } from './types'

/** A timer that is set for longer fires at once. */
const LONGEST_TIMER_MS = 2 ** 31 - 1

const resultOf = ({ outcome, rows }: RunOutput, wallSeconds: number): Result => {
  if (typeof outcome === 'string') return { error: outcome }
  const { evalReturn, seconds } = outcome
  if (!Number.isFinite(evalReturn)) return { error: `The return is ${evalReturn}.` }
  const returns = rows.flatMap((row) => (Number.isFinite(row.episodeReturn) ? row.episodeReturn : []))
  return { evalReturn, trainingReturn: returns.length > 0 ? mean(returns) : evalReturn, seconds, wallSeconds }
}

/** Does runs until `signal` aborts or no seconds are `left`, and then gives up those under way. */
export const performer = (
  out: string,
  ledger: Ledger,
  planned: PlannedRun,
  options: TuningOptions,
  left: () => number,
): { perform: Search['perform']; close: () => Promise<void> } => {
  const { signal, queue, logEvery, evalEvery, evalEpisodes } = options
  let opening: Promise<Executor> | undefined
  let isClosed = signal?.aborted ?? false

  const close = async (): Promise<void> => {
    isClosed = true
    clearTimeout(timer)
    signal?.removeEventListener('abort', stop)
    await (await opening?.catch(() => undefined))?.close()
  }
  const stop = (): void => void close().catch(() => undefined)
  const timer = 1000 * left() < LONGEST_TIMER_MS ? setTimeout(stop, Math.max(0, 1000 * left())) : undefined
  signal?.addEventListener('abort', stop)

  const perform: Search['perform'] = async ({ trial, isFinal, steps, seed }) => {
    if (isClosed) return undefined
    const workers = queue === undefined ? options.workers : undefined
    const executor = await (opening ??= executorFor([planned], { ...options, workers }, Infinity))
    const config = { ...configOf(ledger, trial), steps, seed } as RunConfig
    const recording = isFinal ? { logEvery, evalEvery, evalEpisodes } : { evalEvery: 0, withoutFiles: true }
    const { algorithm, env } = planned.point
    const started = performance.now()
    const output = await executor
      .run(sweepRunsIn(tmpdir()), { algorithm, env, config, options: recording })
      .catch((error): RunOutput | false => !isClosed && { outcome: toError(error).message, rows: [], files: {} })
    if (!output) return undefined
    if (isFinal && output.files.policy) {
      const folder = join(out, finalFolder(trial, seed))
      await writeRun(folder, runFileOf({ ...planned, config }, options), output)
    }
    return resultOf(output, (performance.now() - started) / 1000)
  }
  return { perform, close }
}
