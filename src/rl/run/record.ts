import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Env, Episode, Picture } from '../../envs'
import { camera } from '../../envs/host/driver'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { awaitableTask, type AwaitableTask } from '../core/awaitable'
import { breather, dispose } from '../core/host'
import { InputError } from '../core/input-error'
import { startAsTrained } from './as-trained'
import { evaluationKey } from './episodes'
import { checkedPlay, refuseBrokenParams, requirePlay } from './evaluate'
import { decideInTurn, type Policy } from './policy'
import { warnOfUnknownOptions } from './warnings'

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
export const recordEpisode = (given: Policy, env: Env, options: RecordOptions = {}): AwaitableTask<Recording> =>
  awaitableTask(async () => {
    requirePlay('recordEpisode', given, env, options)
    warnOfUnknownOptions('recordEpisode', options, { seed: true, maxLength: true })
    const [policy, { seed, maxLength = 1000, onWarning }] = checkedPlay(given, env, {
      seed: options.seed,
      maxLength: options.maxLength,
    })
    await refuseBrokenParams(policy.params)
    const copy = camera(env)
    const choose = jit((before: Key, params: TensorTree, obs: TensorTree, reward?: Tensor, kept?: TensorTree) => {
      const [next, actKey, key] = random.split(before, 3)
      return { next, key, ...decideInTurn(policy, actKey, params, obs, { reward, kept }) }
    })
    const pictures: Picture[] = []
    let turn: { next: Key; memory?: TensorTree } = { next: tidy(() => evaluationKey(seed)) }
    let now: { state: TensorTree; obs: TensorTree; reward?: Tensor } | undefined
    let [total, done] = [0, false]
    try {
      now = await startAsTrained((previous) => copy.reset(turn.next, previous), policy.statistics, onWarning)
      for (const breathe = breather(); ; await breathe()) {
        const picture = await copy.render(now.state)
        if (picture) pictures.push(rgbOf(picture))
        else throw new InputError(`${env.spec.id} cannot be recorded, because it does not render.`)
        if (done || pictures.length > maxLength) break
        const move = choose(turn.next, policy.params, now.obs, now.reward, turn.memory)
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
        if (!Number.isFinite(reward[0]))
          throw new Error(`In step ${pictures.length} of ${env.spec.id}, the reward is ${reward[0]}.`)
        // A wrapper that changes the rewards may keep the score in the environment's own units.
        const score = await (step as { episode?: Episode }).episode?.return.data()
        total = score ? score[0] : total + reward[0]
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
