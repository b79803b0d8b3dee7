// What to run next: asynchronous successive halving (Li et al., 2020), and then the finalists on fresh seeds.
// A promoted trial starts anew, on another seed: its schedules then fit its budget, and one lucky seed cannot carry it.
import { isDeepStrictEqual } from 'node:util'
import { estimateOf, ranked } from '../../display/report/ranking'
import { uniformFrom } from '../../display/report/uniform'
import { isSuccess, labelOf, searchSeed, type Ledger, type Success, type Trial } from './ledger'
import { drawn, drawnNear } from './space'
import type { Finalist } from './types'

/** Each rung has this many times the steps of the one below, and one in so many of its trials. */
const REDUCTION = 3

export const rungsOf = (steps: number): number[] => [
  ...new Set([2, 1, 0].map((below) => Math.ceil(steps / REDUCTION ** below))),
]

const byResult = (a: Success, b: Success): number => b.evalReturn - a.evalReturn || b.trainingReturn - a.trainingReturn

const isSound = ({ results }: Trial): boolean => results.length > 0 && results.every(isSuccess)
const lastOf = ({ results }: Trial): Success => results.at(-1) as Success

/** Those that have had a run: by the rung that they reached, and then by their return there. Failures come last. */
export const bestTrials = ({ trials }: Ledger): Trial[] => [
  ...trials.filter(isSound).sort((a, b) => b.results.length - a.results.length || byResult(lastOf(a), lastOf(b))),
  ...trials.filter((trial) => trial.results.length > 0 && !isSound(trial)),
]

/** The trials that have earned a run at their next rung, the highest rung first. */
export const promotable = ({ trials, rungs }: Ledger): Trial[] =>
  [...rungs.keys()]
    .slice(0, -1)
    .reverse()
    .flatMap((rung) => {
      const ended = trials.filter(({ results }) => results.length > rung)
      return ended
        .filter(({ results }) => isSuccess(results[rung]))
        .sort((a, b) => byResult(a.results[rung] as Success, b.results[rung] as Success))
        .slice(0, Math.floor(ended.length / REDUCTION))
        .filter(({ results }) => results.length === rung + 1)
    })

/** After so many trials, this share of the draws is near one of the leaders. */
const [RANDOM_TRIALS, NEAR_SHARE, LEADERS] = [15, 0.5, 4]
const ATTEMPTS = 100

/** With settings that no trial has had, if any are left. */
export const newTrial = (ledger: Ledger): Trial | undefined => {
  const { trials, ranges } = ledger
  const blank = { id: trials.length, settings: {}, results: [], finals: [] }
  const uniform = uniformFrom(searchSeed(ledger, blank, 0))
  const leaders = trials.length < RANDOM_TRIALS ? [] : bestTrials(ledger).filter(isSound).slice(0, LEADERS)
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const parent = uniform() < NEAR_SHARE ? leaders[Math.floor(uniform() * leaders.length)] : undefined
    const settings = parent ? drawnNear(ranges, parent.settings, uniform) : drawn(ranges, uniform)
    if (!trials.some((trial) => isDeepStrictEqual(trial.settings, settings))) return { ...blank, settings }
  }
  return undefined
}

/** The seconds that a run of a sound trial should take: its last one's overhead, and training in proportion. */
export const secondsAt = ({ rungs }: Ledger, trial: Trial, rung = rungs.length - 1): number => {
  const { seconds, wallSeconds } = lastOf(trial)
  return wallSeconds + seconds * (rungs[rung] / rungs[trial.results.length - 1] - 1)
}

/** The seeds of the confirmation: at least wanted, planned for, and at most. */
export const ROUNDS = { least: 3, planned: 6, most: 10 }
const [CHALLENGERS, MOST_CONFIRMING_SHARE] = [3, 0.45]

/**
 * Who would be confirmed if the search ended now, and the seconds to keep for that. The first trial is among them, so
 * that the winner has beaten the defaults. Where time is short, there are fewer challengers, and where not even two
 * rounds would fit, the search has all of it.
 */
export const planFinals = (ledger: Ledger, budget: number, workers: number): { trials: Trial[]; seconds: number } => {
  const [sound, most] = [bestTrials(ledger).filter(isSound), MOST_CONFIRMING_SHARE * budget]
  for (let count = CHALLENGERS; ; count--) {
    const challengers = sound.filter(({ id }) => id > 0).slice(0, count)
    const trials = sound.filter((trial) => trial.id === 0 || challengers.includes(trial))
    const costs = trials.map((trial) => secondsAt(ledger, trial))
    const secondsFor = (rounds: number): number =>
      Math.max(0, ...costs, (rounds * costs.reduce((sum, cost) => sum + cost, 0)) / workers)
    if (count === 1 || secondsFor(ROUNDS.least + 1) <= most) {
      return { trials, seconds: secondsFor(2) > most ? 0 : Math.min(most, secondsFor(ROUNDS.planned)) }
    }
  }
}

/** The rounds that every finalist has ended. Others would favour the settings that run fastest. */
export const sharedSeeds = ({ trials, finalists = [] }: Ledger): number[] =>
  finalists.length === 0
    ? []
    : [...trials[finalists[0]].finals.keys()].filter((round) => finalists.every((id) => trials[id].finals[round]))

/** Best first. Until they have been confirmed, that is by the search. */
export const standings = (ledger: Ledger): Finalist[] => {
  const rounds = sharedSeeds(ledger)
  const trials = ledger.finalists?.map((id) => ledger.trials[id]) ?? planFinals(ledger, Infinity, 1).trials
  const finalists = trials.map((trial) => {
    const { id, settings, finals } = trial
    const returns = rounds
      .map((round) => finals[round]!)
      .flatMap((result) => (isSuccess(result) ? result.evalReturn : []))
    const estimate = returns.length > 0 ? estimateOf(returns) : {}
    return {
      trial: id,
      label: labelOf(ledger, trial),
      settings,
      returns,
      failed: rounds.length - returns.length,
      ...estimate,
    }
  })
  return ranked(finalists, (finalist) => finalist)
}
