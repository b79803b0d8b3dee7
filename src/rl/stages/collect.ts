import { pipe } from 'fp-ts/lib/function.js'
import {
  autoReset,
  clipActions,
  episodeStatistics,
  type Env,
  type Episode,
  type Outcome,
  type SpaceTree,
} from '../../envs'
import type { Situation } from '../../envs/env'
import { tidy } from '../../ttensor/leafwise'
import { random, scan, type Key, type TensorTree } from '../../ttensor'
import type { Actor, Decision, Transitions } from '../agent'

/** Where a batch of environments stands between two rollouts. */
export type World = Situation<SpaceTree, TensorTree>

/** Every leaf is `[T, B, ...]`. `episodes` holds the totals of an episode at the step that ended it. */
export type Rollout<D extends Decision> = { readonly transitions: Transitions<D>; readonly episodes: Episode }

export interface Collector<Params, D extends Decision> {
  readonly start: (key: Key, envs: number) => World
  readonly collect: (key: Key, params: Params, world: World, length: number) => [World, Rollout<D>]
}

type Scored = Env<SpaceTree, SpaceTree, TensorTree, { readonly episode: Episode }>

/** `env` as agents meet it. Actions are recorded as chosen, and clipped only on their way in. */
export const scored = (env: Env): Scored => pipe(env, clipActions, episodeStatistics) as unknown as Scored

/** What is kept of one step from `obs`: a row of a rollout. It shares the tensors of its arguments. */
export const experience = <D extends Decision>(
  obs: TensorTree,
  decision: D,
  {
    finalObs,
    reward,
    terminated,
    truncated,
    episode,
  }: Outcome & { readonly episode: Episode; readonly finalObs: TensorTree },
): Rollout<D> => ({
  transitions: { ...decision, obs, nextObs: finalObs, reward, terminated, truncated },
  episodes: episode,
})

/** Lets `actor` play in a pure environment. */
export const collector = <Params, D extends Decision>(env: Env, actor: Actor<Params, D>): Collector<Params, D> => {
  const endless = autoReset(scored(env))

  const stepWith =
    (params: Params) =>
    (world: World, key: Key): [World, Rollout<D>] => {
      const [actKey, stepKey] = random.split(key)
      const decision = actor(actKey, params, world.obs)
      const step = endless.step(stepKey, world.state, decision.action)
      return [{ state: step.state, obs: step.obs }, experience(world.obs, decision, step)]
    }

  return {
    start: (key, envs) => endless.reset(key, envs),
    collect: (key, params, world, length) => tidy(() => scan(stepWith(params), world, random.keys(key, length))),
  }
}
