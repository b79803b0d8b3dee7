// Wrappers that decide where episodes start and end.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireFunctions } from '../../tree/arguments'
import { random, scan, where, type Key } from '../../ttensor'
import { requireEnvs } from '../arguments'
import { ended, environment, type Env, type Situation } from '../env'
import type { Batch, SpaceTree } from '../spaces'
import { fromPlain, plainProblem } from '../spaces-plain'
import {
  episodic,
  pickRows,
  renderInner,
  requireCount,
  watch,
  type Around,
  type Wrapper,
  type WrapperWith,
} from './wrap'

/** An episode up to and including the latest step: float32 and int32 `[B]`. */
export type Episode = { readonly return: Tensor; readonly length: Tensor }

const plusOne = (count: Tensor): Tensor => count.add(tf.scalar(1, 'int32'))

/** Truncates each episode at its `maxSteps`-th step. */
export const timeLimit = (maxSteps: number): WrapperWith<{ elapsed: Tensor }> => {
  requireCount('timeLimit', 'the limit', maxSteps)
  return (env) => {
    requireEnvs('timeLimit', { env })
    return watch(episodic('timeLimit', env), {
      observation: env.spec.observation,
      start: (obs, n) => ({ own: { elapsed: tf.zeros([n], 'int32') }, obs }),
      advance: (own, step) => {
        const elapsed = plusOne(own.elapsed)
        return {
          own: { elapsed },
          truncated: step.truncated.logicalOr(elapsed.greaterEqual(tf.scalar(maxSteps, 'int32'))),
        }
      },
    })
  }
}

/**
 * Adds `episode` to each step: the return and the length so far, which are the totals where the episode ended. Of two
 * such wrappers the inner one reports, so one placed before `mapReward` keeps the score in the environment's own units.
 */
export const episodeStatistics = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<O, A, Around<State, { episode: Episode }>, Info & { readonly episode: Episode }> => {
  requireEnvs('episodeStatistics', { env })
  const blank = (n: number): Episode => ({ return: tf.zeros([n]), length: tf.zeros([n], 'int32') })
  return watch<O, A, State, Info, O, { episode: Episode }, { readonly episode: Episode }>(env, {
    observation: env.spec.observation,
    start: (obs, n) => ({ own: { episode: blank(n) }, obs }),
    advance: (own, step) => {
      const episode = { return: own.episode.return.add(step.reward), length: plusOne(own.episode.length) }
      const carried = where(ended(step), blank(step.reward.size), episode)
      return { own: { episode: carried }, episode: 'episode' in step ? (step.episode as Episode) : episode }
    },
  })
}

/**
 * Starts a new episode in the very step that ends one, so `obs` is then the first observation of the new episode.
 * Adds `finalObs`: the observation that the action led to, before any reset. State under a key `lasting` is kept.
 */
export const autoReset = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<O, A, State, Info & { readonly finalObs: Batch<O> }> => {
  requireEnvs('autoReset', { env })
  return environment({
    ...env,
    step: (key, state, action) => {
      const [stepKey, resetKey] = random.split(key)
      const step = env.step(stepKey, state, action)
      if ('finalObs' in step) return step as typeof step & { finalObs: Batch<O> }
      const fresh = env.reset(resetKey, step.reward.size, step.state)
      return { ...step, ...pickRows(ended(step), fresh, { state: step.state, obs: step.obs }), finalObs: step.obs }
    },
  })
}

/**
 * Opens each episode by playing `action`, a plain value, from `least` to `most` times. Their rewards are dropped, and
 * a move that would end the episode is left out. Under `autoReset`, every step computes `most` more.
 */
export const openWith = (action: unknown, least = 1, most = least): Wrapper => {
  requireCount('openWith', 'the least number of moves', least, 0)
  requireCount('openWith', 'the most moves', most, Math.max(least, 1))
  return <O extends SpaceTree, A extends SpaceTree, State, Info>(env: Env<O, A, State, Info>) => {
    requireEnvs('openWith', { env })
    const problem = plainProblem(env.spec.action, action, 'action')
    if (problem) throw new TypeError(`openWith: ${problem}`)
    const inner = episodic('openWith', env)
    type Opening = { readonly now: Situation<O, State>; readonly left: Tensor }
    return environment<O, A, State, Info>({
      ...inner,
      reset: (key, n, previous) => {
        const [resetKey, countKey, movesKey] = random.split(key, 3)
        const actions = fromPlain(env.spec.action, new Array(n).fill(action))
        const move = ({ now, left }: Opening, moveKey: Key): [Opening, null] => {
          const step = inner.step(moveKey, now.state, actions)
          const stopped = left.lessEqual(0).logicalOr(ended(step))
          return [
            { now: pickRows(stopped, now, { state: step.state, obs: step.obs }), left: where(stopped, 0, left.sub(1)) },
            null,
          ]
        }
        const left = random.integer(countKey, [n], least, most + 1).toFloat()
        return scan(move, { now: env.reset(resetKey, n, previous), left }, random.keys(movesKey, most))[0].now
      },
    })
  }
}

/**
 * Terminates an episode whenever `lives`, a `[B]` count, goes down. `autoReset` then carries on with the same game,
 * unless that is over too.
 */
export const episodicLife = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  lives: (now: Situation<O, State>) => Tensor,
) => {
  requireFunctions('episodicLife', { lives })
  return (env: Env<O, A, State, Info>): Env<O, A, Around<State, { obs: Batch<O>; playing: Tensor }>, Info> => {
    requireEnvs('episodicLife', { env })
    const inner = episodic('episodicLife', env)
    return environment<O, A, Around<State, { obs: Batch<O>; playing: Tensor }>, Info>({
      spec: env.spec,
      reset: (key, n, previous) => {
        const fresh = env.reset(key, n, previous?.inner)
        const { state, obs } = previous
          ? pickRows(previous.playing, { state: previous.inner, obs: previous.obs }, fresh)
          : fresh
        return { state: { inner: state, obs, playing: tf.zeros([n], 'bool') }, obs }
      },
      step: (key, state, action) => {
        const step = inner.step(key, state.inner, action)
        const lost = lives(step).less(lives({ state: state.inner, obs: state.obs }))
        // Only a lost life resumes: an episode that an outer wrapper cuts short starts a new game.
        const playing = lost.logicalAnd(ended(step).logicalNot())
        return {
          ...step,
          state: { inner: step.state, obs: step.obs, playing },
          terminated: step.terminated.logicalOr(lost),
        }
      },
      ...renderInner(env),
    })
  }
}
