import type { Estimate } from '../../display/report/ranking'
import type { SweepOptions, SweepPlan } from '../sweep/types'

type Settings = Readonly<Record<string, unknown>>

/** A list of choices, or numbers from `min` to `max`: uniform, or log-uniform. They are whole if the setting must be. */
export type SettingRange = readonly unknown[] | { readonly min: number; readonly max: number; readonly log?: boolean }

/** What to tune. The search starts from the algorithm's defaults, and reads no preset. */
export interface TuningPlan extends Omit<SweepPlan, 'algorithm' | 'env' | 'seeds' | 'settings' | 'grid'> {
  /** A built-in id, or the path of a module. */
  readonly algorithm: string
  /** A built-in id, the path of a module, or `gymnasium:<id>`. */
  readonly env: string
  /** These are fixed, unless `ranges` names them too. `steps` is the budget of a full run. */
  readonly settings?: Settings
  /** They replace the built-in ranges of the same names, or join them. */
  readonly ranges?: Readonly<Record<string, SettingRange>>
  /** Fixes the draws of settings, and the seeds of all runs. 1 by default. */
  readonly seed?: number
}

/** A run that has ended, with an `evalReturn` or an `error`. */
export interface TuningRun {
  readonly trial: number
  /** Whether it confirms a finalist. */
  readonly isFinal: boolean
  readonly steps: number
  readonly seed: number
  readonly evalReturn?: number
  readonly error?: string
}

export interface TuningOptions extends Omit<SweepOptions, 'out' | 'stopAt' | 'onRun'> {
  /** By default a new folder under `runs/`. A tuning that it holds is resumed. */
  readonly out?: string
  /** Of wall time, confirmation and earlier parts of a resumed tuning included. 5 by default, unless `trials` is given. */
  readonly minutes?: number
  /** The most settings to try. */
  readonly trials?: number
  /** Runs at a time: by default one for each core, or 4 on a queue. */
  readonly workers?: number
  /** Told once, before the first run. */
  readonly onStart?: (start: Pick<Tuning, 'out' | 'ranges' | 'rungs' | 'seconds'>) => void
  /** Told of each run as it ends, and of the seconds that the tuning has taken. */
  readonly onRun?: (run: TuningRun, seconds: number) => void
}

/** It has no `iqm` if there was no time to confirm it, or all its runs failed. */
export interface Finalist extends Partial<Estimate> {
  readonly trial: number
  /** As in the report: `trial 7`, or `defaults`. */
  readonly label: string
  /** Those that were tuned. */
  readonly settings: Settings
  /** Of its runs on fresh seeds, which are the same for all finalists. */
  readonly returns: readonly number[]
  readonly failed: number
}

export interface Tuning {
  readonly out: string
  /** The winner's whole config, but for the seed. There is none if no run has ended well. */
  readonly config?: Settings
  /** The same as a file, for `train --config`. */
  readonly configFile?: string
  /** The HTML page. */
  readonly report: string
  /** Best first. */
  readonly finalists: readonly Finalist[]
  readonly ranges: Readonly<Record<string, SettingRange>>
  /** The steps of a run at each rung. */
  readonly rungs: readonly number[]
  /** How many have had a run. */
  readonly trials: number
  readonly seconds: number
  readonly interrupted: boolean
}
