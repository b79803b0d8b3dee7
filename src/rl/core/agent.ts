import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../envs'
import type { Key, TensorTree } from '../../ttensor'
// eslint-disable-next-line import-x/no-restricted-paths -- only a type, which a signature names
import type { PreparedData } from '../datasets/prepare'

/**
 * A batch of actions, and whatever else the agent wants back when it learns, such as their log-probabilities.
 * `memory` is for the next step; without it the memory stays as it was.
 */
export type Decision = { readonly action: TensorTree; readonly memory?: TensorTree }

/** Chooses an action for each of a batch of observations. */
export type Actor<Params = TensorTree, D extends Decision = Decision> = (
  key: Key,
  params: Params,
  obs: TensorTree,
  memory: D['memory'],
) => D

/** What an agent carries from step to step of an episode, such as a recurrent state. Every leaf is `[B, ...]`. */
export interface Memory<Contents = TensorTree> {
  /** What each of `n` episodes starts with. */
  start(n: number): Contents
  /** Takes in the `[B]` rewards of the actions just taken, and the step's `info` if it has one. */
  rewarded?(memory: Contents, reward: Tensor, info?: TensorTree): Contents
}

/**
 * Steps of experience: `[T, B, ...]` as collected, `[N, ...]` once time is flattened. `nextObs` is the observation that
 * the action led to, even where the episode then ended and a new one began. `memory` is that from before the step, and
 * `info` is whatever the environment's step gave under that name.
 */
export type Transitions<D extends Decision = Decision> = D &
  Outcome & { readonly obs: TensorTree; readonly nextObs: TensorTree; readonly info?: TensorTree }

/** Scalars that tell how learning goes. */
export type Metrics = { readonly [name: string]: Tensor }

/** Metrics or scores, as numbers. */
export type Scalars = Readonly<Record<string, number>>

/** All that an agent changes as it learns. `params` is the part that acting needs, and that a policy keeps. */
export type AgentState = { readonly params: TensorTree }

/** How much experience one iteration gathers: `rolloutLength` steps in each of `envs` environments. */
export type RolloutSize = {
  readonly envs: number
  readonly rolloutLength: number
  /** Stateful environments take the first step of a rollout while the agent learns from the one before. */
  readonly overlap?: boolean
}

/** An agent is pure functions over its state. It never steps the environments that it learns in, so any kind will do. */
export interface Agent<State extends AgentState = AgentState, D extends Decision = Decision> {
  readonly rollout: RolloutSize
  /** For an agent that learns from a dataset alone, and so gets empty rollouts: the updates in each `learn`. */
  readonly updates?: number
  readonly memory?: Memory<NonNullable<D['memory']>>
  /** `data` is given to an algorithm that takes a dataset, except where a policy is loaded. */
  init(key: Key, data?: PreparedData): State
  /** Acts in order to learn. */
  explore(key: Key, params: State['params'], obs: TensorTree, memory: D['memory']): D
  /** Acts as well as it knows how. */
  exploit(key: Key, params: State['params'], obs: TensorTree, memory: D['memory']): Decision
  learn(key: Key, state: State, rollout: Transitions<D>, data?: PreparedData): readonly [State, Metrics]
}
