import * as t from 'io-ts'
import { InputError, periodicEvaluation, type PeriodicEvaluationOptions, type RunStage } from '../rl'

export const Judging = t.partial({ evalEvery: t.number, evalEpisodes: t.number, stopAt: t.number })

/** Unlike `stopWhen`, it needs to see only the iterations that were evaluated. */
const stopAtReturn =
  (target: number): RunStage =>
  () => ({
    every: Infinity,
    review: ({ scores }) => (scores.evalReturn >= target ? { stop: 'target' } : undefined),
  })

/** The stages that `--eval-every`, `--eval-episodes` and `--stop-at` stand for. A run with no environment has none. */
export const judgingStages = (
  { evalEvery, evalEpisodes, stopAt }: t.TypeOf<typeof Judging>,
  hasEnv = true,
  more: PeriodicEvaluationOptions = {},
): RunStage[] => {
  if (!hasEnv && (evalEvery || evalEpisodes || stopAt !== undefined)) {
    throw new InputError('--eval-every, --eval-episodes and --stop-at need an environment. Name one with --env.')
  }
  if (!hasEnv) return []
  if (evalEvery === 0 && stopAt !== undefined) {
    throw new InputError('--stop-at needs evaluations, but --eval-every is 0.')
  }
  return [
    ...(evalEvery === 0 ? [] : [periodicEvaluation({ ...more, every: evalEvery, episodes: evalEpisodes })]),
    ...(stopAt === undefined ? [] : [stopAtReturn(stopAt)]),
  ]
}
