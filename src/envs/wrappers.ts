import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { random, where } from '../ttensor'
import { ended, environment, type Env } from './env'
import { clipToSpace, type Batch, type SpaceTree } from './spaces'

/** The state of a wrapper: that of the environment inside it, and its own fields. */
export type Around<Inner, Own> = { readonly inner: Inner } & Readonly<Own>

/** The `render` of a wrapper whose state holds the environment's as `inner`, if there is one to keep. */
const renderInner = <State>({
  render,
}: {
  render?(state: State): Tensor
}): { render?(state: { inner: State }): Tensor } => (render ? { render: (state) => render(state.inner) } : {})

/** An episode up to and including the latest step: float32 and int32 `[B]`. */
export type Episode = { readonly return: Tensor; readonly length: Tensor }

/** Truncates each episode at its `maxSteps`-th step. It goes inside `autoReset`. */
export const timeLimit = (maxSteps: number) => {
  if (!Number.isInteger(maxSteps) || maxSteps < 1) {
    throw new RangeError(`timeLimit: the limit is a positive integer, got ${maxSteps}`)
  }
  return <O extends SpaceTree, A extends SpaceTree, State, Info>(
    env: Env<O, A, State, Info>,
  ): Env<O, A, Around<State, { elapsed: Tensor }>, Info> =>
    environment({
      spec: env.spec,
      ...renderInner(env),
      reset: (key, n) => {
        const { state, obs } = env.reset(key, n)
        return { state: { inner: state, elapsed: tf.zeros([n], 'int32') }, obs }
      },
      step: (key, state, action) => {
        const step = env.step(key, state.inner, action)
        const elapsed = state.elapsed.add(tf.scalar(1, 'int32'))
        const truncated = step.truncated.logicalOr(elapsed.greaterEqual(tf.scalar(maxSteps, 'int32')))
        return { ...step, state: { inner: step.state, elapsed }, truncated }
      },
    })
}

/** Adds `episode` to each step: the return and the length so far, which are the totals where the episode ended. */
export const episodeStatistics = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<O, A, Around<State, { episode: Episode }>, Info & { readonly episode: Episode }> => {
  const blank = (n: number): Episode => ({ return: tf.zeros([n]), length: tf.zeros([n], 'int32') })
  return environment({
    spec: env.spec,
    ...renderInner(env),
    reset: (key, n) => {
      const { state, obs } = env.reset(key, n)
      return { state: { inner: state, episode: blank(n) }, obs }
    },
    step: (key, state, action) => {
      const step = env.step(key, state.inner, action)
      const episode = {
        return: state.episode.return.add(step.reward),
        length: state.episode.length.add(tf.scalar(1, 'int32')),
      }
      const carried = where(ended(step), blank(step.reward.size), episode)
      return { ...step, state: { inner: step.state, episode: carried }, episode }
    },
  })
}

/**
 * Starts a new episode in the very step that ends one, so `obs` is then the first observation of the new episode.
 * Adds `finalObs`: the observation that the action led to, before any reset.
 */
export const autoReset = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<O, A, State, Info & { readonly finalObs: Batch<O> }> =>
  environment({
    spec: env.spec,
    render: env.render,
    reset: (key, n) => env.reset(key, n),
    step: (key, state, action) => {
      const [stepKey, resetKey] = random.split(key)
      const step = env.step(stepKey, state, action)
      const fresh = env.reset(resetKey, step.reward.size)
      const next = where(ended(step), fresh, { state: step.state, obs: step.obs })
      // If the environment resets itself already, its own `finalObs` is the true one and wins.
      return { finalObs: step.obs, ...step, ...next }
    },
  })

/** Clips continuous actions to their bounds before the environment gets them. */
export const clipActions = <O extends SpaceTree, A extends SpaceTree, State, Info>(
  env: Env<O, A, State, Info>,
): Env<O, A, State, Info> =>
  environment({
    spec: env.spec,
    render: env.render,
    reset: (key, n) => env.reset(key, n),
    step: (key, state, action) => env.step(key, state, clipToSpace(env.spec.action, action)),
  })
