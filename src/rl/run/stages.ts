import { checkSettings, runSettings } from '../core/config'
import { InputError, show } from '../core/input-error'
import { setting } from '../core/setting'
import { evaluator } from './evaluate'
import { isDue, type Progress } from './progress'
import type { RunStage, Snapshot } from './stage'

export interface PeriodicEvaluationOptions {
  /** Steps between evaluations. A tenth of the run by default. */
  readonly every?: number
  /** 10 by default. */
  readonly episodes?: number
  /** By default the run's seed with every bit flipped, so that `evaluate` plays other episodes than these. */
  readonly seed?: number
  readonly maxLength?: number
}

const MAX_SEED = 2 ** 32 - 1

const periodSettings = {
  every: setting.optional(setting.integer(1, 1e12), 'Steps between evaluations.'),
  seed: runSettings.seed,
}

/**
 * Scores the policy now and then, and once the budget is spent, always on the same episodes. It adds `evalReturn`,
 * `evalReturnStd` and `evalLength` to the scores, and does not change what is learned.
 */
export const periodicEvaluation =
  ({ every, episodes = 10, seed, maxLength }: PeriodicEvaluationOptions = {}): RunStage =>
  ({ env, config }) => {
    if (!env) throw new InputError('A periodic evaluation needs an environment, and this run has only a dataset.')
    const checked = checkSettings(periodSettings, { every, seed: seed ?? MAX_SEED - config.seed })
    let judge: ReturnType<typeof evaluator> | undefined
    const period = ({ totalSteps }: Progress): number => checked.every ?? Math.ceil(totalSteps / 10)
    return {
      onStart: (_, { policy }) => (judge = evaluator(policy, env, { episodes, seed: checked.seed, maxLength })),
      every: period,
      review: async (progress, { policy }) => {
        if (!progress.stopped && !isDue(progress, period(progress))) return
        const { meanReturn, stdReturn, meanLength, scores } = await judge!.evaluate(policy.params)
        return { scores: { ...scores, evalReturn: meanReturn, evalReturnStd: stdReturn, evalLength: meanLength } }
      },
      close: () => judge?.close(),
    }
  }

/** Ends the run after the first iteration of which `condition` holds. `reason` becomes `run.stopped`. */
export const stopWhen =
  (condition: (progress: Progress) => boolean, reason = 'condition'): RunStage =>
  () => ({ review: (progress) => (condition(progress) ? { stop: reason } : undefined) })

/** Calls `callback` each time the run passes a multiple of `steps`, and after its last iteration. */
export const everySteps =
  (steps: number, callback: (progress: Progress, snapshot: Snapshot) => unknown): RunStage =>
  () => {
    if (!(steps >= 1)) throw new InputError(`everySteps takes a number of steps, 1 or more, but got ${show(steps)}.`)
    return {
      every: steps,
      onProgress: (progress, snapshot) => (progress.stopped || isDue(progress, steps)) && callback(progress, snapshot),
    }
  }
