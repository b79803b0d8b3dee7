import type { Env } from '../../envs'
import { borrowing } from '../../envs/host/manager'
import { failedToOpen } from '../../envs/host/slot'
import { hostOf, withHost } from '../../envs/host/stand-in'
import { checkSettings, runSettings } from '../core/config'
import { InputError, show } from '../core/input-error'
import { setting } from '../core/setting'
import { evaluator, type EvaluateOptions, type Evaluation, type Evaluator } from './evaluate'
import type { Policy } from './policy'
import { isDue, type Progress } from './progress'
import type { RunStage, Snapshot } from './stage'
import { warnOfUnknownOptions, warnOnce } from './warnings'

export interface PeriodicEvaluationOptions extends Omit<EvaluateOptions, 'onWarning'> {
  /** Steps between evaluations. A tenth of the run by default. */
  readonly every?: number
  /** 10 by default. */
  readonly episodes?: number
  /** By default the run's seed with every bit flipped, so that `evaluate` plays other episodes than these. */
  readonly seed?: number
  /**
   * Plays in the stateful environments of training, whose episodes under way are then truncated. By default it does so
   * only if no further copy can be made, and warns.
   */
  readonly shareEnv?: boolean
}

const MAX_SEED = 2 ** 32 - 1

const OPTIONS = {
  every: true,
  episodes: true,
  seed: true,
  maxEpisodeSteps: true,
  maxLength: true,
  sample: true,
  onProgress: true,
  shareEnv: true,
} as const

const periodSettings = {
  every: setting.optional(setting.integer(1, 1e12), 'Steps between evaluations.'),
  seed: runSettings.seed,
}

/**
 * Scores the policy now and then, and once the budget is spent, always on the same episodes. It adds `evalReturn`,
 * `evalReturnStd` and `evalLength` to the scores, and does not change what is learned unless it shares the environment.
 */
export const periodicEvaluation =
  (options: PeriodicEvaluationOptions = {}): RunStage =>
  ({ env, config, onWarning }) => {
    if (!env) throw new InputError('A periodic evaluation needs an environment, and this run has only a dataset.')
    warnOfUnknownOptions('periodicEvaluation', options, OPTIONS)
    const { every, episodes = 10, seed, maxEpisodeSteps, maxLength, sample, onProgress, shareEnv } = options
    const checked = checkSettings(periodSettings, { every, seed: seed ?? MAX_SEED - config.seed })
    const playing = { episodes, seed: checked.seed, maxEpisodeSteps, maxLength, sample, onProgress, onWarning }
    const period = ({ totalSteps }: Progress): number => checked.every ?? Math.ceil(totalSteps / 10)
    let judge: Evaluator | undefined
    /** `env` around the copies of training, while they are not in use. */
    let spare: Env | undefined

    const open = (policy: Policy): void => {
      const host = hostOf(env)
      // Actors play on while the run is reviewed.
      const hasActors = Boolean((config as { actors?: number }).actors)
      if (shareEnv && host && hasActors) throw new InputError('Evaluation cannot share the environments of actors.')
      const borrower = host && !hasActors && shareEnv !== false ? borrowing(host) : undefined
      const shared = borrower && withHost(env, borrower)
      spare = shareEnv ? undefined : shared
      judge = evaluator(policy, (shareEnv && shared) || env, playing)
    }
    const score = async (policy: Policy): Promise<Evaluation> => {
      try {
        return await judge!.evaluate(policy.params, policy.statistics)
      } catch (error) {
        if (!spare || !failedToOpen(error)) throw error
        warnOnce(onWarning)(
          `${(error as Error).message}\nSo evaluation shares the copies of training, and truncates the episodes under way. ` +
            'Ask for that with --share-env, or the option shareEnv.',
        )
        await judge!.close()
        ;[judge, spare] = [evaluator(policy, spare, playing), undefined]
        return score(policy)
      }
    }
    return {
      onStart: (_, { policy }) => open(policy),
      every: period,
      review: async (progress, { policy }) => {
        if (!progress.stopped && !isDue(progress, period(progress))) return
        const { meanReturn, stdReturn, meanLength, scores } = await score(policy)
        // Training has metrics of these names too.
        const own = Object.entries(scores).map(([name, value]) => [
          name.replace(/^info(?=(Mean)?\/)/, 'evalInfo'),
          value,
        ])
        return {
          scores: {
            ...Object.fromEntries(own),
            evalReturn: meanReturn,
            evalReturnStd: stdReturn,
            evalLength: meanLength,
          },
        }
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
