import { pipe } from 'fp-ts/lib/function.js'
import { autoReset, clipActions, episodeStatistics, type Env, type Episode, type SpaceTree } from '../../envs'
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

/** Lets `actor` play in `env`, episode after episode. Actions are recorded as chosen, and clipped only on their way in. */
export const collector = <Params, D extends Decision>(env: Env, actor: Actor<Params, D>): Collector<Params, D> => {
  const endless = pipe(env, clipActions, episodeStatistics, autoReset)
  type State = Parameters<typeof endless.step>[1]

  const stepWith =
    (params: Params) =>
    (world: World, key: Key): [World, Rollout<D>] => {
      const [actKey, stepKey] = random.split(key)
      const decision = actor(actKey, params, world.obs)
      const step = endless.step(stepKey, world.state as State, decision.action)
      const { reward, terminated, truncated } = step
      const transitions = { ...decision, obs: world.obs, nextObs: step.finalObs, reward, terminated, truncated }
      return [
        { state: step.state, obs: step.obs },
        { transitions, episodes: step.episode },
      ]
    }

  return {
    start: (key, envs) => endless.reset(key, envs),
    collect: (key, params, world, length) => tidy(() => scan(stepWith(params), world, random.keys(key, length))),
  }
}
