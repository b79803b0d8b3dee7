import type { Env } from '../../envs'
import { requireEnvs } from '../../envs/arguments'
import type { WrapperStatistics } from '../../envs/wrappers/statistics'
import { requireRecords } from '../../tree/arguments'
import type { TensorTree } from '../../ttensor'
import type { Scalars } from '../core/agent'
import { awaitableTask, type AwaitableTask } from '../core/awaitable'
import { checkSettings, runSettings } from '../core/config'
import { InputError } from '../core/input-error'
import { describeSpec } from '../core/needs'
import { setting } from '../core/setting'
import { fittedTo } from './as-trained'
import { brokenLeaves, DivergenceError } from './divergence'
import { episodesIn, type EvaluationProgress, type Plan } from './episodes'
import { actorOf, requirePolicies, sampled, type Policy } from './policy'
import { addTotals, infoMeans } from './info'
import { warnOnce } from './warnings'

export type { EvaluationProgress }

export interface EvaluateOptions {
  /** 100 by default. */
  readonly episodes?: number
  /** By default that of the run. Evaluation never replays the episodes of training. */
  readonly seed?: number
  /** Truncates each episode here. Without this or `maxLength`, one with no end in sight is truncated with a warning. */
  readonly maxEpisodeSteps?: number
  /** An episode that is longer is an error. */
  readonly maxLength?: number
  /** Plays `sampled(policy)`, and not the best actions. */
  readonly sample?: boolean
  /** Called every few steps. */
  readonly onProgress?: (progress: EvaluationProgress) => void
  /** `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

export interface Evaluation {
  readonly meanReturn: number
  /** The standard deviation of `returns`. */
  readonly stdReturn: number
  readonly meanLength: number
  /** One for each episode. */
  readonly returns: readonly number[]
  /** The algorithm's own measures, such as the share of games lost, and the means of the numbers in `info`. */
  readonly scores: Scalars
}

const optionSettings = {
  episodes: setting.integer(1, 10_000)(100, 'Episodes to play.'),
  seed: runSettings.seed,
  maxEpisodeSteps: setting.optional(setting.integer(1, 2 ** 31 - 1), 'The step at which an episode is truncated.'),
  maxLength: setting.optional(setting.count, 'The longest episode to wait for.'),
  sample: setting.flag(false, 'Draws actions as in training.'),
}

/** The options with their defaults. */
export const checkedPlan = ({ onProgress, onWarning, ...options }: EvaluateOptions): Plan & { sample: boolean } => {
  const { maxEpisodeSteps, maxLength, ...checked } = checkSettings(optionSettings, options)
  const limits = { maxEpisodeSteps: maxEpisodeSteps ?? undefined, maxLength: maxLength ?? undefined }
  return { ...checked, ...limits, onProgress, onWarning: warnOnce(onWarning) }
}

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

export const requirePlay = (place: string, policy: unknown, env: unknown, options: unknown): void => {
  requirePolicies(place, { policy })
  requireEnvs(place, { env })
  requireRecords(place, { options })
}

/** The policy as it is to be played in `env`, and the plan. It refuses an environment with other spaces. */
export const checkedPlay = (policy: Policy, env: Env, options: EvaluateOptions): [Policy, Plan] => {
  const [learned, offered] = [describeSpec(policy.spec), describeSpec(env.spec)]
  if (learned !== offered) throw new InputError(`The policy is for ${learned}, but ${env.spec.id} has ${offered}.`)
  const { sample, ...plan } = checkedPlan({ ...options, seed: options.seed ?? policy.config.seed })
  return [fittedTo(env, sample ? sampled(policy) : policy, plan.onWarning!), plan]
}

/** The best of NaN values is some action like any other, so no later check would notice. */
export const refuseBrokenParams = async (params: TensorTree = {}): Promise<void> => {
  const broken = (await brokenLeaves(params, 'params')).find((problem) => problem.endsWith('NaN'))
  if (broken) throw new DivergenceError(`The policy cannot be played: ${broken}.`)
}

/** Stateful environments cost memory, or may be few. So evaluation makes no more than training did, and at most these. */
const MOST_COPIES = 16

export const copiesFor = (config: object, episodes: number): number =>
  Math.min(episodes, (config as { envs?: number }).envs ?? 1, MOST_COPIES)

/** Scores one set of parameters after another, on the same episodes. It compiles once, and has environments of its own. */
export interface Evaluator {
  evaluate(params: TensorTree, statistics?: WrapperStatistics): Promise<Evaluation>
  close(): Promise<void>
}

export const evaluator = (given: Policy, env: Env, options: EvaluateOptions = {}): Evaluator => {
  const [policy, plan] = checkedPlay(given, env, options)
  const copies = copiesFor(policy.config, plan.episodes)
  const { play, close } = episodesIn(env, { actor: actorOf(policy), memory: policy.memory, copies }, plan)
  const score: Evaluator['evaluate'] = async (params, statistics = policy.statistics) => {
    await refuseBrokenParams(params)
    const played = await play(params, statistics)
    const returns = played.map((episode) => episode.return)
    const meanReturn = mean(returns)
    const stdReturn = Math.sqrt(mean(returns.map((value) => (value - meanReturn) ** 2)))
    const info = infoMeans(played.map((episode) => episode.info).reduce(addTotals, {}))
    const scores = { ...(await policy.assess?.(env, params, returns)), ...info }
    for (const [name, value] of Object.entries(scores)) {
      if (!Number.isFinite(value)) plan.onWarning!(`The score ${name} is ${value}.`)
    }
    return { meanReturn, stdReturn, meanLength: mean(played.map((episode) => episode.length)), returns, scores }
  }
  return { evaluate: score, close }
}

/** Plays fresh episodes with the policy's best actions, or by sampling. */
export const evaluate = (policy: Policy, env: Env, options: EvaluateOptions = {}): AwaitableTask<Evaluation> =>
  awaitableTask(async () => {
    requirePlay('evaluate', policy, env, options)
    const judge = evaluator(policy, env, options)
    return judge.evaluate(policy.params).finally(judge.close)
  })
