import type { Env, Spec } from '../../envs'
import type { Scalars } from '../core/agent'
import type { RunConfig } from '../core/config'
import type { Dataset } from '../datasets/dataset'
import type { TrainingState } from './online'
import type { Policy } from './policy'
import type { Period, Progress } from './progress'

/** What a run is about to do. */
export interface RunPlan {
  readonly algorithm: string
  readonly config: RunConfig
  readonly spec: Spec
  /** A run that learns from a dataset alone may have none. */
  readonly env?: Env
  /** Absent in a run that takes none, or makes its own data. */
  readonly dataset?: Dataset
  /** That of the run's options. */
  readonly onWarning?: (message: string) => void
  /** The algorithm of the policy that the run starts from, if there is one. */
  readonly from?: string
}

/** The tensors of a run between two iterations. The next iteration takes them over: clone what you keep. */
export interface Snapshot {
  readonly state: TrainingState
  readonly policy: Policy
  /** What runs the iterations, such as `cpu` or `native`. */
  readonly device?: string
  /** At the start, where `auto` has found a GPU: why the run is on it, or is not. */
  readonly deviceReason?: string
}

/** What a stage makes of an iteration. */
export interface Review {
  /** They join `progress.scores`, for later stages and for the logs. */
  readonly scores?: Scalars
  /** A reason to end the run here. */
  readonly stop?: string
}

/** The run waits for each hook, and stands still meanwhile. */
export interface RunHooks {
  /**
   * In steps. `review` and `onProgress` then see the iterations that reach a multiple of it, those that other stages
   * see, and the last. The loop may run the rest several to a call. By default they see every iteration.
   */
  readonly every?: Period
  /** Once, before the first iteration of a new or a resumed run. */
  readonly onStart?: (progress: Progress, snapshot: Snapshot) => unknown
  /** After each iteration, stage by stage. Each sees the scores of those before it. */
  readonly review?: (progress: Progress, snapshot: Snapshot) => Review | undefined | Promise<Review | undefined>
  /** After each iteration, once all reviews are in. */
  readonly onProgress?: (progress: Progress, snapshot: Snapshot) => unknown
  /** Once, if the run ends with a sound state: finished, stopped, interrupted, or failed in a stage. */
  readonly onEnd?: (progress: Progress, snapshot: Snapshot) => unknown
  /** Once, last, whatever happened. */
  readonly close?: () => unknown
}

/** A part of the run loop. It is called once for each run, so whatever it closes over belongs to that run. */
export type RunStage = (plan: RunPlan) => RunHooks | Promise<RunHooks>

/** Runs `work`, then each of `cleanups` even if something failed. The first error is the one thrown. */
export const andFinally = async <A>(work: () => Promise<A>, cleanups: readonly (() => unknown)[]): Promise<A> => {
  const errors: unknown[] = []
  const result = await work().catch((error) => void errors.push(error))
  for (const cleanup of cleanups) {
    try {
      await cleanup()
    } catch (error) {
      errors.push(error)
    }
  }
  if (errors.length > 0) throw errors[0]
  return result as A
}
