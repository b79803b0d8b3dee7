import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../envs'
import type { Key, TensorTree } from '../ttensor'

/** A batch of actions, and whatever else the agent wants back when it learns, such as their log-probabilities. */
export type Decision = { readonly action: TensorTree }

/** Chooses an action for each of a batch of observations. */
export type Actor<Params = TensorTree, D extends Decision = Decision> = (key: Key, params: Params, obs: TensorTree) => D

/**
 * Steps of experience: `[T, B, ...]` as collected, `[N, ...]` once time is flattened. `nextObs` is the observation that
 * the action led to, even where the episode then ended and a new one began.
 */
export type Transitions<D extends Decision = Decision> = D &
  Outcome & { readonly obs: TensorTree; readonly nextObs: TensorTree }

/** Scalars that tell how learning goes. */
export type Metrics = { readonly [name: string]: Tensor }

/** All that an agent changes as it learns. `params` is the part that acting needs, and that a policy keeps. */
export type AgentState = { readonly params: TensorTree }

/** How much experience one iteration gathers: `rolloutLength` steps in each of `envs` environments. */
export type RolloutSize = { readonly envs: number; readonly rolloutLength: number }

/** An agent is pure functions over its state. It never calls an environment, so it can serve any kind. */
export interface Agent<State extends AgentState = AgentState, D extends Decision = Decision> {
  readonly rollout: RolloutSize
  init(key: Key): State
  /** Acts in order to learn. */
  explore(key: Key, params: State['params'], obs: TensorTree): D
  /** Acts as well as it knows how. */
  exploit(key: Key, params: State['params'], obs: TensorTree): Decision
  learn(key: Key, state: State, rollout: Transitions<D>): readonly [State, Metrics]
}
