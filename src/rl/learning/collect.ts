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
import { ended, type Situation } from '../../envs/env'
import { pickRows } from '../../envs/wrappers/wrap'
import { tidy } from '../../ttensor/leafwise'
import { random, scan, type Key, type TensorTree } from '../../ttensor'
import type { Actor, Decision, Memory, Transitions } from '../core/agent'

/** Where a batch of environments stands between two rollouts, and what the agent remembers of their episodes. */
export type World = Situation<SpaceTree, TensorTree> & Remembered

type Remembered = { readonly memory?: TensorTree }

/** Every leaf is `[T, B, ...]`. `episodes` holds the totals of an episode at the step that ended it. */
export type Rollout<D extends Decision> = { readonly transitions: Transitions<D>; readonly episodes: Episode }

export interface Collector<Params, D extends Decision> {
  readonly start: (key: Key, envs: number, previous?: TensorTree) => World
  readonly collect: (key: Key, params: Params, world: World, length: number) => [World, Rollout<D>]
}

type Scored = Env<SpaceTree, SpaceTree, TensorTree, { readonly episode: Episode }>

/** `env` as agents meet it. Actions are recorded as chosen, and clipped only on their way in. */
export const scored = (env: Env): Scored => pipe(env, clipActions, episodeStatistics) as unknown as Scored

type Result = Outcome & { readonly episode: Episode; readonly finalObs: TensorTree; readonly info?: TensorTree }

/** What is kept of one step from `before`: a row of a rollout. It shares the tensors of its arguments. */
export const experience = <D extends Decision>(
  { obs, memory }: Omit<World, 'state'>,
  decision: D,
  { finalObs, reward, terminated, truncated, episode, info }: Result,
): Rollout<D> => ({
  transitions: {
    ...decision,
    ...(memory && { memory }),
    ...(info && { info }),
    obs,
    nextObs: finalObs,
    reward,
    terminated,
    truncated,
  },
  episodes: episode,
})

export const firstMemory = (memory: Memory | undefined, n: number): Remembered =>
  memory ? { memory: memory.start(n) } : {}

/** The memory for the step after `outcome`: a new one where the episode ended. */
export const nextMemory = (
  memory: Memory | undefined,
  before: Remembered,
  decision: Decision,
  outcome: Outcome & Pick<Result, 'info'>,
): Remembered => {
  if (!memory) return {}
  const kept = decision.memory ?? before.memory!
  const paid = memory.rewarded?.(kept, outcome.reward, outcome.info) ?? kept
  return { memory: pickRows(ended(outcome), memory.start(outcome.reward.size), paid) }
}

/** Lets `actor` play in a pure environment. */
export const collector = <Params, D extends Decision>(
  env: Env,
  actor: Actor<Params, D>,
  memory?: Memory,
): Collector<Params, D> => {
  const endless = autoReset(scored(env))

  const stepWith =
    (params: Params) =>
    (world: World, key: Key): [World, Rollout<D>] => {
      const [actKey, stepKey] = random.split(key)
      const decision = actor(actKey, params, world.obs, world.memory)
      const step = endless.step(stepKey, world.state, decision.action)
      const next = { state: step.state, obs: step.obs, ...nextMemory(memory, world, decision, step) }
      return [next, experience(world, decision, step)]
    }

  return {
    start: (key, envs, previous) =>
      tidy(() => ({ ...endless.reset(key, envs, previous), ...firstMemory(memory, envs) })),
    collect: (key, params, world, length) => tidy(() => scan(stepWith(params), world, random.keys(key, length))),
  }
}
