import { Tensor } from '@tensorflow/tfjs'
import { leaves, map } from '../tree'
import { requireFunctions, requireRecords } from '../tree/arguments'
import type { Key, TensorTree } from '../ttensor'
import type { Given } from '../ttensor/operands'
import { explained, methodParameters, requireSpecs } from './arguments'
import type { Batch, SpaceTree } from './spaces'
import { tidy } from '../ttensor/leafwise'

/** What an agent knows of an environment before it acts. */
export interface Spec<O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree> {
  readonly id: string
  readonly observation: O
  readonly action: A
}

/** Where a batch of `B` episodes stands. Every leaf is `[B, ...]`. */
export type Situation<O extends SpaceTree, State> = {
  /** All that the next step depends on. Agents never see it. */
  readonly state: State
  readonly obs: Batch<O>
}

/** What a step pays, and whether it ended the episode. Every field is `[B]`. */
export type Outcome = {
  readonly reward: Tensor
  /** bool: the episode reached a terminal state, so no reward lies beyond it. */
  readonly terminated: Tensor
  /** bool: the episode was cut short, as by a time limit. More reward would have followed. */
  readonly truncated: Tensor
}

/**
 * A batch of episodes as two pure functions. `O` and `A` are the observation and action spaces; `Info` holds the fields
 * that wrappers add to a step.
 */
export interface Env<
  O extends SpaceTree = SpaceTree,
  A extends SpaceTree = SpaceTree,
  State = TensorTree,
  Info = unknown,
> {
  readonly spec: Spec<O, A>
  /** Starts `n` episodes. `autoReset` passes the state that they replace, for wrappers that keep statistics. */
  reset(key: Key, n: number, previous?: State): Situation<O, State>
  step(key: Key, state: State, action: Batch<A>): Situation<O, State> & Outcome & Info
  /** A picture of each episode: int32 RGB `[B, H, W, 3]`, from 0 to 255. */
  render?(state: State): Tensor
}

/** The frozen result of `compute`. It shares no tensor with `given`, so either can be disposed without the other. */
export const pure = <Result>(given: unknown, compute: () => Result): Result => {
  const borrowed = new Set<unknown>(leaves(given))
  return tidy(() =>
    map(compute() as unknown, (leaf) => (leaf instanceof Tensor && borrowed.has(leaf) ? leaf.clone() : leaf)),
  ) as Result
}

/** Defines an environment. Its results are frozen, and the tensors made along the way are disposed. */
export const environment = <O extends SpaceTree, A extends SpaceTree, State, Info = unknown>(
  env: Env<O, A, State, Given<Info>>,
): Env<O, A, State, Info> => {
  requireRecords('environment', { definition: env })
  requireSpecs('environment', { spec: env.spec })
  const parameters = methodParameters(env.spec.action, (key, n) => env.reset(key, n).state)
  return {
    spec: env.spec,
    reset: (key, n, previous) => {
      requireFunctions('environment', { reset: env.reset })
      return explained('reset', parameters, { key, n }, () =>
        pure({ key, previous }, () => env.reset(key, n, previous)),
      )
    },
    step: (key, state, action) => {
      requireFunctions('environment', { step: env.step })
      const given = { key, state, action }
      return explained('step', parameters, given, () => pure(given, () => env.step(key, state, action)))
    },
    ...(env.render && { render: (state: State) => pure(state, () => env.render!(state)) }),
  }
}

/** bool: the step was the last of its episode, for either reason. */
export const ended = ({ terminated, truncated }: Omit<Outcome, 'reward'>): Tensor => terminated.logicalOr(truncated)
