import type { Env, Spec } from '../../envs'
import { ended } from '../../envs/env'
import { entries } from '../../tree'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Actor } from '../agent'
import { configCodec, decodeConfig, runSettings } from '../config/config'
import { InputError } from '../config/input-error'
import { setting } from '../config/setting'
import { collector, type World } from '../stages/collect'
import { awaitableTask, orThrow, type AwaitableTask } from './awaitable'
import { breather, dispose, drain } from './host'
import type { Policy } from './policy'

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
}

const optionsCodec = configCodec<Required<EvaluateOptions>>({
  episodes: setting.integer(1, 10_000)(100, 'Episodes, played side by side.'),
  seed: runSettings.seed,
  maxLength: setting.count(100_000, 'The longest episode to wait for.'),
})

/** Steps in each compiled call. Between calls we look whether all episodes have ended. */
const STRIDE = 50

/** Folded into the seed, to part the keys of evaluation from those of training. */
const EVALUATION_STREAM = 0x6576616c

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

const layout = ({ observation, action }: Spec): string =>
  entries({ observation, action })
    .map(([path, space]) => `${path.join('.')} ${space.kind}(${'shape' in space ? space.shape : space.n})`)
    .join(', ')

/** Scores one set of parameters after another, on the same episodes. It compiles once, and has environments of its own. */
export interface Evaluator {
  evaluate(params: TensorTree): Promise<Evaluation>
  close(): Promise<void>
}

export const evaluator = (
  policy: Omit<Policy, 'params' | 'act'>,
  env: Env,
  options: EvaluateOptions = {},
): Evaluator => {
  const [learned, offered] = [layout(policy.spec), layout(env.spec)]
  if (learned !== offered) throw new InputError(`The policy is for ${learned}, but ${env.spec.id} has ${offered}.`)
  const { episodes, seed, maxLength } = orThrow(
    decodeConfig(optionsCodec, { ...options, seed: options.seed ?? policy.config.seed }),
  )
  const actor: Actor = (key, params, obs) => ({ action: policy.apply(key, params, obs) })
  const { start, collect } = collector(env, actor)
  const begin = jit((seedKey: Key) => {
    const [key, startKey] = random.split(random.fold(seedKey, EVALUATION_STREAM))
    return { key, world: start(startKey, episodes) }
  })
  const advance = jit(
    (params: TensorTree, before: { key: Key; world: World }) => {
      const [key, collectKey] = random.split(before.key)
      const [world, rollout] = collect(collectKey, params, before.world, STRIDE)
      return [
        { key, world },
        { done: ended(rollout.transitions), ...rollout.episodes },
      ] as const
    },
    { name: 'evaluation' },
  )

  /** The first episode of each of a batch of environments. Taking whichever end first would favour short episodes. */
  const play = async (params: TensorTree): Promise<{ return: number; length: number }[]> => {
    let state = tidy(() => begin(random.key(seed)))
    const first = new Map<number, { return: number; length: number }>()
    const breathe = breather()
    try {
      for (let length = 0; length < maxLength && first.size < episodes; length += STRIDE) {
        const [next, report] = advance(params, state)
        dispose(state)
        state = next
        const steps = await drain(report)
        steps.done.forEach((done, at) => {
          if (!done || first.has(at % episodes) || steps.length[at] > maxLength) return
          first.set(at % episodes, { return: steps.return[at], length: steps.length[at] })
        })
        await breathe()
      }
    } finally {
      dispose(state)
    }
    if (first.size < episodes) {
      throw new InputError(`An episode of ${env.spec.id} went on past ${maxLength} steps. Wrap it in a timeLimit.`)
    }
    return Array.from({ length: episodes }, (_, index) => first.get(index)!)
  }

  return {
    evaluate: async (params) => {
      const played = await play(params)
      const returns = played.map((episode) => episode.return)
      const meanReturn = mean(returns)
      const stdReturn = Math.sqrt(mean(returns.map((value) => (value - meanReturn) ** 2)))
      return { meanReturn, stdReturn, meanLength: mean(played.map((episode) => episode.length)), returns }
    },
    close: async () => [begin, advance].forEach((program) => program.dispose()),
  }
}

/** Plays fresh episodes with the policy's best actions. */
export const evaluate = (policy: Policy, env: Env, options: EvaluateOptions = {}): AwaitableTask<Evaluation> =>
  awaitableTask(async () => {
    const judge = evaluator(policy, env, options)
    return judge.evaluate(policy.params).finally(judge.close)
  })
