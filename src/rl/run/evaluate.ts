import type { Env } from '../../envs'
import { hostOf } from '../../envs/host/stand-in'
import type { TensorTree } from '../../ttensor'
import type { Scalars } from '../core/agent'
import { awaitableTask, type AwaitableTask } from '../core/awaitable'
import { checkSettings, runSettings, type Settings } from '../core/config'
import { InputError } from '../core/input-error'
import { describeSpec } from '../core/needs'
import { setting } from '../core/setting'
import { hostedEpisodes, pureEpisodes } from './episodes'
import { actorOf, type Policy } from './policy'

export interface EvaluateOptions {
  /** 100 by default. */
  readonly episodes?: number
  /** By default that of the run. Evaluation never replays the episodes of training. */
  readonly seed?: number
  /** An episode that is longer is an error. 100,000 by default. */
  readonly maxLength?: number
}

export interface Evaluation {
  readonly meanReturn: number
  /** The standard deviation of `returns`. */
  readonly stdReturn: number
  readonly meanLength: number
  /** One for each episode. */
  readonly returns: readonly number[]
  /** The algorithm's own measures, such as the share of games lost. Most have none. */
  readonly scores: Scalars
}

const optionSettings: Settings<Required<EvaluateOptions>> = {
  episodes: setting.integer(1, 10_000)(100, 'Episodes to play.'),
  seed: runSettings.seed,
  maxLength: setting.count(100_000, 'The longest episode to wait for.'),
}

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

type Player = Omit<Policy, 'params' | 'act' | 'episode'>

/** The options with their defaults. It refuses an environment with other spaces. */
export const checkedPlay = (policy: Player, env: Env, options: EvaluateOptions): Required<EvaluateOptions> => {
  const [learned, offered] = [describeSpec(policy.spec), describeSpec(env.spec)]
  if (learned !== offered) throw new InputError(`The policy is for ${learned}, but ${env.spec.id} has ${offered}.`)
  return checkSettings(optionSettings, { ...options, seed: options.seed ?? policy.config.seed })
}

/** Stateful environments cost memory, or may be few. So evaluation makes no more than training did, and at most these. */
const MOST_COPIES = 16

export const copiesFor = (config: object, episodes: number): number =>
  Math.min(episodes, (config as { envs?: number }).envs ?? 1, MOST_COPIES)

/** Scores one set of parameters after another, on the same episodes. It compiles once, and has environments of its own. */
export interface Evaluator {
  evaluate(params: TensorTree): Promise<Evaluation>
  close(): Promise<void>
}

export const evaluator = (policy: Player, env: Env, options: EvaluateOptions = {}): Evaluator => {
  const plan = checkedPlay(policy, env, options)
  const actor = actorOf(policy)
  const { play, close } = hostOf(env)
    ? hostedEpisodes(env, actor, plan, copiesFor(policy.config, plan.episodes), policy.memory)
    : pureEpisodes(env, actor, plan, policy.memory)
  const score = async (params: TensorTree): Promise<Evaluation> => {
    const played = await play(params)
    const returns = played.map((episode) => episode.return)
    const meanReturn = mean(returns)
    const stdReturn = Math.sqrt(mean(returns.map((value) => (value - meanReturn) ** 2)))
    const scores = (await policy.assess?.(env, params, returns)) ?? {}
    return { meanReturn, stdReturn, meanLength: mean(played.map((episode) => episode.length)), returns, scores }
  }
  return { evaluate: score, close }
}

/** Plays fresh episodes with the policy's best actions. */
export const evaluate = (policy: Policy, env: Env, options: EvaluateOptions = {}): AwaitableTask<Evaluation> =>
  awaitableTask(async () => {
    const judge = evaluator(policy, env, options)
    return judge.evaluate(policy.params).finally(judge.close)
  })
