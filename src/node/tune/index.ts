import { existsSync } from 'node:fs'
import { rm, rmdir } from 'node:fs/promises'
import { join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import { awaitableTask, type AwaitableTask } from '../../rl/core/awaitable'
import { checkSettings, formerDefaults } from '../../rl/core/config'
import { InputError } from '../../rl/core/input-error'
import { setting } from '../../rl/core/setting'
import { andFinally } from '../../rl/run/stage'
import { openAlgorithm } from '../algorithms'
import { threadCount } from '../executor/threads'
import { writeAtomically } from '../files'
import { claimFolder } from '../folder/layout'
import { writeReport } from '../report'
import { checkedRuns } from '../sweep'
import type { PlannedRun } from '../sweep/plan'
import { bestTrials, ROUNDS, secondsAt, sharedSeeds, standings } from './halving'
import { configOf, isSuccess, isTuning, LEDGER, MOST_TRIALS, readLedger, valueOf, writeLedger } from './ledger'
import type { Ledger, Limits } from './ledger'
import { performer } from './perform'
import { newLedger, requestOf, wholeConfig } from './plan'
import { carryOn, type Search } from './search'
import type { Tuning, TuningOptions, TuningPlan } from './types'

const [CONFIG, REPORT] = ['config.json', 'report.html']
const [DEFAULT_MINUTES, QUEUE_WORKERS] = [5, 4]

const limitsOf = (options: TuningOptions): Limits => {
  const { minutes, trials } = checkSettings(
    {
      minutes: setting.optional(setting.positive, 'Of wall time.'),
      trials: setting.optional(setting.integer(1, MOST_TRIALS), 'The most settings to try.'),
    },
    { minutes: options.minutes, trials: options.trials },
  )
  return trials === null ? { minutes: minutes ?? DEFAULT_MINUTES } : { trials, ...(minutes !== null && { minutes }) }
}

/** The ledger that `out` holds, if it has any. A folder that holds anything else of the same names is refused. */
const earlierLedger = async (out: string, request: Ledger['request']): Promise<Ledger | undefined> => {
  if (!isTuning(out)) {
    const taken = [CONFIG, REPORT].find((name) => existsSync(join(out, name)))
    if (taken) throw new InputError(`${out} has a ${taken}, which a tuning would replace. Choose another folder.`)
    return undefined
  }
  const ledger = await readLedger(out)
  const names = Object.keys({ ...ledger.request, ...request }) as (keyof typeof request)[]
  const other = names.find((name) => !isDeepStrictEqual(ledger.request[name], request[name]))
  if (other === undefined) return ledger
  throw new InputError(
    `${out} holds a tuning that differs in its ${other}: ${JSON.stringify(ledger.request[other]) ?? 'none'}. Ask for the same, or choose another folder.`,
  )
}

const search = async (out: string, ledger: Ledger, planned: PlannedRun, options: TuningOptions): Promise<void> => {
  const { queue, onRun, onStart } = options
  const limits = limitsOf(options)
  const workers = threadCount(options.workers ?? (queue === undefined ? undefined : QUEUE_WORKERS))
  const origin = performance.now() / 1000 - ledger.seconds
  const clock = (): number => performance.now() / 1000 - origin
  const { perform, close } = performer(out, ledger, planned, options, () => 60 * (limits.minutes ?? Infinity) - clock())
  const save: Search['save'] = (ended) => {
    ledger.seconds = clock()
    writeLedger(out, ledger)
    if (!ended) return
    const [{ trial, isFinal, steps, seed }, value] = [ended.task, valueOf(ended.result)]
    const figure = typeof value === 'string' ? { error: value } : { evalReturn: value }
    onRun?.({ trial: trial.id, isFinal, steps, seed, ...figure }, ledger.seconds)
  }
  writeLedger(out, ledger)
  onStart?.({ out, ranges: ledger.ranges, rungs: ledger.rungs, seconds: ledger.seconds })
  await andFinally(() => carryOn(ledger, { limits, workers, clock, perform, save }), [close, save])
}

/** A tuning with no result leaves nothing to resume, and must not bar its folder to a mended command. */
const refuseFruitless = async (out: string, { trials }: Ledger): Promise<void> => {
  const results = trials.flatMap((trial) => trial.results)
  if (results.some(isSuccess)) return
  await rm(join(out, LEDGER), { force: true })
  if (results.length > 0) throw new Error(`Every run failed. The first said: ${valueOf(results[0])}`)
  throw new InputError('The time was up before any run had ended. Give more --minutes, or fewer --steps.')
}

const summarize = async (out: string, ledger: Ledger, options: TuningOptions): Promise<Tuning> => {
  const { signal, onWarning = console.warn } = options
  const [finalists, interrupted, seeds] = [standings(ledger), signal?.aborted ?? false, sharedSeeds(ledger).length]
  const winner = finalists.length > 0 ? ledger.trials[finalists[0].trial] : undefined
  const config = winner && configOf(ledger, winner)
  const [configFile, report] = [config && join(out, CONFIG), join(out, REPORT)]
  if (configFile) writeAtomically(configFile, `${JSON.stringify(config, null, 2)}\n`)
  await writeReport([out], report)
  if (winner && !interrupted && seeds < ROUNDS.least) {
    onWarning(
      `There was time to confirm the winner on ${seeds} of ${ROUNDS.least} seeds, so it may be luck. A full run takes ` +
        `about ${Math.ceil(secondsAt(ledger, winner))} s. Go on with more --minutes, or start anew with fewer --steps.`,
    )
  }
  const { ranges, rungs, seconds } = ledger
  const trials = bestTrials(ledger).length
  return { out, config, configFile, report, finalists, ranges, rungs, trials, seconds, interrupted }
}

/**
 * Searches for the settings with the best final evaluation, by successive halving, on threads or on a queue. It confirms
 * the finalists on fresh seeds, and writes the winner's config and a report.
 */
export const tune = (plan: TuningPlan, options: TuningOptions = {}): AwaitableTask<Tuning> =>
  awaitableTask(async () => {
    limitsOf(options)
    const { algorithm } = await openAlgorithm(plan.algorithm)
    const settings = wholeConfig(algorithm, plan.settings)
    const [planned] = await checkedRuns({ ...plan, settings, seeds: [1] }, options)
    const fresh = newLedger(algorithm, requestOf(plan, planned, options), planned.spec)
    const [out, lock] = await claimFolder(options.out, { ...planned, algorithm: `tune-${algorithm.id}` })
    const work = async (): Promise<Tuning> => {
      const ledger = (await earlierLedger(out, fresh.request)) ?? fresh
      // For settings that are newer than the tuning.
      ledger.config = { ...ledger.config, ...formerDefaults(algorithm.settings), ...ledger.config }
      await search(out, ledger, planned, options)
      if (!options.signal?.aborted) await refuseFruitless(out, ledger)
      return summarize(out, ledger, options)
    }
    // `rmdir` takes only an empty folder: that of a tuning which came to nothing.
    return andFinally(work, [lock.release, () => options.out ?? rmdir(out).catch(() => undefined)])
  })
