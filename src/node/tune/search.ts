// Carries a tuning on: keeps the workers busy, and the ledger up to date.
import { isDeepStrictEqual } from 'node:util'
import { newTrial, planFinals, promotable, ROUNDS, secondsAt } from './halving'
import {
  finalSeed,
  isSuccess,
  MOST_TRIALS,
  searchSeed,
  type Ledger,
  type Limits,
  type Result,
  type Trial,
} from './ledger'

export interface Task {
  readonly trial: Trial
  readonly isFinal: boolean
  /** The rung, or the round of the confirmation. */
  readonly index: number
  readonly steps: number
  readonly seed: number
}

export interface Search {
  readonly limits: Limits
  readonly workers: number
  /** The seconds of the whole tuning so far. */
  readonly clock: () => number
  /** Gives `undefined` for a run that was given up, after which no other begins. */
  readonly perform: (task: Task) => Promise<Result | undefined>
  /** Called when the ledger has changed. */
  readonly save: (ended?: { task: Task; result: Result }) => void
}

/** If so many runs fail before any succeeds, the fault is not in the settings that were drawn. */
const HOPELESS = 8

/** Changes `ledger`. It ends when all is done, or once `perform` has given up. */
export const carryOn = async (ledger: Ledger, { limits, workers, clock, perform, save }: Search): Promise<void> => {
  const budget = 60 * (limits.minutes ?? Infinity)
  const running = new Map<Task, Promise<void>>()
  let hasGivenUp = false

  const isRunning = (trial: Trial, round?: number): boolean =>
    [...running.keys()].some((task) => task.trial === trial && (round === undefined || task.index === round))

  const attempt = async (task: Task): Promise<void> => {
    const result = await perform(task)
    running.delete(task)
    hasGivenUp ||= !result
    if (!result) return
    ;(task.isFinal ? task.trial.finals : task.trial.results)[task.index] = result
    save({ task, result })
  }

  /** Runs what `next` gives, until it gives nothing while nothing runs. */
  const work = async (next: () => Task | undefined): Promise<void> => {
    do {
      while (running.size < workers && !hasGivenUp) {
        const task = next()
        if (!task) break
        running.set(task, attempt(task))
      }
      if (running.size === 0) return
      await Promise.race(running.values())
    } while (!hasGivenUp)
    await Promise.all(running.values())
  }

  const fresh = (): Trial | undefined => {
    const unfinished = ledger.trials.find((trial) => trial.results.length === 0 && !isRunning(trial))
    if (unfinished || ledger.trials.length >= (limits.trials ?? MOST_TRIALS)) return unfinished
    const trial = newTrial(ledger)
    if (trial) ledger.trials.push(trial)
    return trial
  }

  const nextOfSearch = (): Task | undefined => {
    const left = budget - planFinals(ledger, budget, workers).seconds - clock()
    const results = ledger.trials.flatMap((trial) => trial.results)
    if (left <= 0 || (results.length >= HOPELESS && !results.some(isSuccess))) return undefined
    const isInTime = (trial: Trial): boolean => secondsAt(ledger, trial, trial.results.length) <= left
    const trial = promotable(ledger).find((found) => !isRunning(found) && isInTime(found)) ?? fresh()
    if (!trial) return undefined
    const index = trial.results.length
    return { trial, isFinal: false, index, steps: ledger.rungs[index], seed: searchSeed(ledger, trial, index) }
  }

  const nextOfFinals = (): Task | undefined => {
    const rounds = budget === Infinity ? ROUNDS.planned : ROUNDS.most
    for (let index = 0; index < rounds && clock() < budget; index++) {
      const waiting = ledger.finalists!.map((id) => ledger.trials[id])
      const trial = waiting.find((found) => !found.finals[index] && !isRunning(found, index))
      if (trial) return { trial, isFinal: true, index, steps: ledger.rungs.at(-1)!, seed: finalSeed(ledger, index) }
    }
    return undefined
  }

  // Other limits open the search again, unless they leave it no time.
  if (!ledger.finalists || (!isDeepStrictEqual(ledger.limits, limits) && clock() < budget)) {
    delete ledger.finalists
    await work(nextOfSearch)
    const { trials } = planFinals(ledger, budget, workers)
    if (hasGivenUp || trials.length === 0) return
    Object.assign(ledger, { limits, finalists: trials.map(({ id }) => id) })
    save()
  }
  await work(nextOfFinals)
}
