import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env, Picture, Spec } from '../../envs'
import { camera } from '../../envs/host/driver'
import { hostOf } from '../../envs/host/stand-in'
import { describeSpace } from '../../envs/spaces'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Actor } from '../agent'
import { configCodec, decodeConfig, runSettings } from '../config/config'
import { InputError } from '../config/input-error'
import { setting } from '../config/setting'
import { awaitableTask, orThrow, type AwaitableTask } from './awaitable'
import { breather, dispose } from './host'
import { evaluationKey, hostedEpisodes, pureEpisodes } from './episodes'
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
  episodes: setting.integer(1, 10_000)(100, 'Episodes to play.'),
  seed: runSettings.seed,
  maxLength: setting.count(100_000, 'The longest episode to wait for.'),
})

const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

const layout = ({ observation, action }: Spec): string =>
  `action ${describeSpace(action)}, observation ${describeSpace(observation)}`

type Player = Omit<Policy, 'params' | 'act'>

const checked = (policy: Player, env: Env, options: EvaluateOptions): Required<EvaluateOptions> => {
  const [learned, offered] = [layout(policy.spec), layout(env.spec)]
  if (learned !== offered) throw new InputError(`The policy is for ${learned}, but ${env.spec.id} has ${offered}.`)
  return orThrow(decodeConfig(optionsCodec, { ...options, seed: options.seed ?? policy.config.seed }))
}

/** Stateful environments cost memory, or may be few. So evaluation makes no more than training did, and at most these. */
const MOST_COPIES = 16

/** Scores one set of parameters after another, on the same episodes. It compiles once, and has environments of its own. */
export interface Evaluator {
  evaluate(params: TensorTree): Promise<Evaluation>
  close(): Promise<void>
}

export const evaluator = (policy: Player, env: Env, options: EvaluateOptions = {}): Evaluator => {
  const plan = checked(policy, env, options)
  const actor: Actor = (key, params, obs) => ({ action: policy.apply(key, params, obs) })
  const { envs = 1 } = policy.config as { envs?: number }
  const { play, close } = hostOf(env)
    ? hostedEpisodes(env, actor, plan, Math.min(plan.episodes, envs, MOST_COPIES))
    : pureEpisodes(env, actor, plan)
  const score = async (params: TensorTree): Promise<Evaluation> => {
    const played = await play(params)
    const returns = played.map((episode) => episode.return)
    const meanReturn = mean(returns)
    const stdReturn = Math.sqrt(mean(returns.map((value) => (value - meanReturn) ** 2)))
    return { meanReturn, stdReturn, meanLength: mean(played.map((episode) => episode.length)), returns }
  }
  return { evaluate: score, close }
}

/** Plays fresh episodes with the policy's best actions. */
export const evaluate = (policy: Policy, env: Env, options: EvaluateOptions = {}): AwaitableTask<Evaluation> =>
  awaitableTask(async () => {
    const judge = evaluator(policy, env, options)
    return judge.evaluate(policy.params).finally(judge.close)
  })

export interface RecordOptions {
  /** By default that of the run. */
  readonly seed?: number
  /** A longer episode is cut here. 1,000 steps by default. */
  readonly maxLength?: number
}

export interface Recording {
  /**
   * int32 RGB `[height, width, 3]`: one frame for the reset and one for each step, as `toGif` takes them. They are
   * stored as bytes. Each tensor is made when its turn comes and disposed after it, so there is nothing to free.
   */
  readonly frames: Iterable<Tensor>
  readonly width: number
  readonly height: number
  readonly return: number
  readonly length: number
}

/** A copy as RGB bytes, since an environment may paint over its last picture. */
const rgbOf = ({ width, height, data }: Picture): Picture => {
  const isRgb = data.length === width * height * 3
  const bytes = isRgb ? new Uint8ClampedArray(data) : new Uint8ClampedArray(data).filter((_, at) => at % 4 !== 3)
  return { width, height, data: bytes }
}

function* tensorsOf(pictures: readonly Picture[]): Generator<Tensor> {
  for (const { width, height, data } of pictures) {
    const frame = tf.tensor(new Int32Array(data), [height, width, 3], 'int32')
    try {
      yield frame
    } finally {
      frame.dispose()
    }
  }
}

/** Plays one episode with the policy's best actions, and draws it. An environment that cannot is an `InputError`. */
export const recordEpisode = (policy: Policy, env: Env, options: RecordOptions = {}): AwaitableTask<Recording> =>
  awaitableTask(async () => {
    const { seed, maxLength } = checked(policy, env, { seed: options.seed, maxLength: options.maxLength ?? 1000 })
    const copy = camera(env)
    const choose = jit((before: Key, params: TensorTree, obs: TensorTree) => {
      const [next, actKey, key] = random.split(before, 3)
      return { next, key, action: policy.apply(actKey, params, obs) }
    })
    const pictures: Picture[] = []
    let turn = { next: tidy(() => evaluationKey(seed)) }
    let now: { state: TensorTree; obs: TensorTree } | undefined
    let [total, done] = [0, false]
    try {
      now = await copy.reset(turn.next)
      for (const breathe = breather(); ; await breathe()) {
        const picture = await copy.render(now.state)
        if (picture) pictures.push(rgbOf(picture))
        else throw new InputError(`${env.spec.id} cannot be recorded, because it does not render.`)
        if (done || pictures.length > maxLength) break
        const move = choose(turn.next, policy.params, now.obs)
        dispose(turn)
        turn = move
        const step = await copy.step(move.key, now.state, move.action)
        dispose(now)
        now = step
        const [reward, terminated, truncated] = await Promise.all([
          step.reward.data(),
          step.terminated.data(),
          step.truncated.data(),
        ])
        total += reward[0]
        done = terminated[0] + truncated[0] > 0
        if (copy.failures()[0] > 0) break
      }
    } finally {
      dispose([turn, now])
      choose.dispose()
      await copy.close()
    }
    const [{ width, height }] = pictures
    const frames = { [Symbol.iterator]: () => tensorsOf(pictures) }
    return { frames, width, height, return: total, length: pictures.length - 1 }
  })
