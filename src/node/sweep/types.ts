import type { Estimate } from '../../display/report/ranking'
import type { ReadingOptions } from '../../rl/datasets/dataset'
import type { Scalars } from '../../rl/core/agent'
import type { ExecutorOptions } from '../executor'

type Settings = Readonly<Record<string, unknown>>

/** What to train. There is a run for each algorithm, environment, combination of the grid, and seed. */
export interface SweepPlan extends ReadingOptions {
  /** Built-in ids, or paths of modules. */
  readonly algorithm: string | readonly string[]
  /** Built-in ids, paths of modules, or `gymnasium:<id>`. */
  readonly env: string | readonly string[]
  /** The path of a dataset for every run, read by `columns`, `labels` and `layout`. It needs threads, and not a queue. */
  readonly dataset?: string
  /** 1, 2 and 3 by default. */
  readonly seeds?: readonly number[]
  /** For every run. They override the preset. */
  readonly settings?: Settings
  /** For some settings, the values to try. */
  readonly grid?: Readonly<Record<string, readonly unknown[]>>
}

export interface SweepOptions extends Omit<ExecutorOptions, 'algorithms' | 'environments'> {
  /** By default a new folder under `runs/`. Runs that it holds already are not repeated. */
  readonly out?: string
  /** These four are those of `tensorgrove train`. */
  readonly evalEvery?: number
  readonly evalEpisodes?: number
  readonly stopAt?: number
  readonly logEvery?: number
  /** Told of each run as it ends, and of how many have ended. */
  readonly onRun?: (run: SweepRun, ended: number, total: number) => void
  /** Gives up the runs that have not ended. */
  readonly signal?: AbortSignal
}

/** What the runs of a group have in common. */
export interface SweepPoint {
  readonly algorithm: string
  readonly env: string
  /** One value for each setting of the grid. */
  readonly settings: Settings
}

/** A run that has ended: with an `error`, or with the figures that `tensorgrove train` gives. */
export interface SweepRun extends SweepPoint {
  readonly seed: number
  /** Its folder. A run that failed before it began has none. */
  readonly out?: string
  readonly error?: string
  readonly steps?: number
  readonly seconds?: number
  readonly stopped?: string
  readonly evalReturn?: number
  readonly evalReturnStd?: number
  readonly evalLength?: number
  readonly scores?: Scalars
}

/** The runs that differ only in their seed. */
export interface SweepGroup extends SweepPoint {
  readonly finished: number
  readonly failed: number
  /** Over the finished runs, if there are any. */
  readonly evalReturn?: Readonly<Record<'median' | 'mean' | 'min' | 'max', number>> & Estimate
}

export interface Sweep {
  readonly out: string
  /** The HTML page. There is none if no run has a folder. */
  readonly report?: string
  /** In the order of the plan. An interrupted sweep lacks some. */
  readonly runs: readonly SweepRun[]
  readonly groups: readonly SweepGroup[]
  /** Indices into `groups`: for each environment in turn, best first. */
  readonly ranking: readonly number[]
  readonly interrupted: boolean
}
