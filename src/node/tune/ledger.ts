// `tuning.json`: all that a tuning has decided and measured.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import * as t from 'io-ts'
import { decodeFields, reading, refuseFormat } from '../../rl/api/stored/manifest'
import { readRecord } from '../config/read'
import { writeAtomically } from '../files'
import { isSpan, Range, withValues, type Values } from './space'

export const LEDGER = 'tuning.json'
const FORMAT = 1
const MAX_LEDGER_MB = 64

const Success = t.type({
  evalReturn: t.number,
  /** The mean return in training, which breaks ties in favour of early learning. */
  trainingReturn: t.number,
  /** Of training, and of the whole job. */
  seconds: t.number,
  wallSeconds: t.number,
})
const Result = t.union([Success, t.type({ error: t.string })])

const Trial = t.type({
  /** Its index. */
  id: t.number,
  settings: t.UnknownRecord,
  /** By rung. */
  results: t.array(Result),
  /** By round of the confirmation. A run that has not ended leaves a null. */
  finals: t.array(t.union([Result, t.null, t.undefined])),
})

const Limits = t.partial({ minutes: t.number, trials: t.number })

const Ledger = t.intersection([
  t.type({
    request: t.intersection([
      t.type({
        algorithm: t.string,
        env: t.string,
        settings: t.UnknownRecord,
        ranges: t.UnknownRecord,
        seed: t.number,
      }),
      t.partial({ envOptions: t.string, maxEpisodeSteps: t.number, dataset: t.number }),
    ]),
    /** Whole, but for the seed. A trial's settings override it. */
    config: t.UnknownRecord,
    ranges: t.record(t.string, Range),
    rungs: t.array(t.number),
    /** Whether trial 0 is `config` itself. */
    hasDefaults: t.boolean,
    seconds: t.number,
    trials: t.array(Trial),
  }),
  /** Once the search has ended: who is confirmed, and under which limits it ended. */
  t.partial({ finalists: t.array(t.number), limits: Limits }),
])

export type Success = t.TypeOf<typeof Success>
export type Result = t.TypeOf<typeof Result>
export type Trial = t.TypeOf<typeof Trial>
export type Limits = t.TypeOf<typeof Limits>
export type Ledger = t.TypeOf<typeof Ledger>

export const isTuning = (folder: string): boolean => existsSync(join(folder, LEDGER))

export const writeLedger = (folder: string, ledger: Ledger): void =>
  writeAtomically(join(folder, LEDGER), `${JSON.stringify({ format: FORMAT, ...ledger })}\n`)

export const readLedger = async (folder: string): Promise<Ledger> => {
  const path = join(folder, LEDGER)
  const { format, ...json } = await readRecord(path, MAX_LEDGER_MB)
  return reading(path, () => {
    refuseFormat(format, FORMAT)
    const ledger = decodeFields(Ledger, json)
    const { trials, rungs, ranges, finalists = [] } = ledger
    const isSound =
      trials.length > 0 &&
      rungs.length > 0 &&
      trials.every(({ id, results }, index) => id === index && results.length <= rungs.length) &&
      finalists.every((id) => id in trials) &&
      Object.values(ranges).every((range) => (isSpan(range) ? range.min < range.max : range.length > 0))
    if (!isSound) throw new Error('its trials, rungs, ranges and finalists do not fit together')
    return ledger
  })
}

export const isSuccess = (result: Result): result is Success => !('error' in result)

/** The return, or the error. */
export const valueOf = (result: Result): number | string => (isSuccess(result) ? result.evalReturn : result.error)

export const configOf = ({ config }: Ledger, { settings }: Trial): Values => withValues(config, settings)

export const labelOf = ({ hasDefaults }: Ledger, { id }: Trial): string =>
  id === 0 && hasDefaults ? 'defaults' : `trial ${id}`

export const finalFolder = ({ id }: Trial, seed: number): string => `trial=${id}-seed=${seed}`

// Each tuning seed has a block of run seeds, far from those that people type. No two runs of the search share one.
const [BLOCK, FINAL_SEEDS] = [100_000, 100]
export const MOST_SEED = 40_000
export const MOST_TRIALS = 10_000

export const finalSeed = ({ request }: Ledger, round: number): number => BLOCK * (request.seed + 1) + round

export const searchSeed = (ledger: Ledger, { id }: Trial, rung: number): number =>
  finalSeed(ledger, FINAL_SEEDS) + id * ledger.rungs.length + rung
