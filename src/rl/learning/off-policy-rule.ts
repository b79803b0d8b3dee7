// How an off-policy algorithm learns from one batch. Nothing here knows where batches come from, so the same rule runs
// on a replay buffer and on a fixed dataset.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { polyak } from '../../nn'
import { cond, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { AgentState, Decision, Memory, Metrics } from '../core/agent'
import type { LearningConfig } from './off-policy-settings'

/** `[B, ...]` transitions. A target is `reward + discount * value(nextObs)`, and `weight` multiplies each item's loss. */
export type TransitionBatch = {
  readonly obs: TensorTree
  readonly action: TensorTree
  readonly reward: Tensor
  readonly discount: Tensor
  readonly nextObs: TensorTree
  readonly weight: Tensor
}

/** What is particular to an off-policy algorithm. `params` is the part of its state that acting needs. */
export interface LearningRule<State extends AgentState, Batch = TransitionBatch, D extends Decision = Decision> {
  readonly memory?: Memory<NonNullable<D['memory']>>
  init(key: Key): State
  /** `steps`, a float32 scalar, counts the environment steps before this rollout. */
  explore(key: Key, params: State['params'], obs: TensorTree, steps: Tensor, memory: D['memory']): D
  exploit(key: Key, params: State['params'], obs: TensorTree, memory: D['memory']): Decision
  /** A metric called `priority`, `[B]`, sets the priorities of the batch. All others are scalars. */
  update(key: Key, state: State, batch: Batch): readonly [State, Metrics]
}

/**
 * A target network after the update numbered `step` (int32, as an optimiser's state counts them): once in every
 * `targetEvery` updates, it moves a share `tau` of the way to `online`.
 */
export const followTarget = <Params>(
  target: Params,
  online: Params,
  step: Tensor,
  { tau, targetEvery }: Pick<LearningConfig, 'tau' | 'targetEvery'>,
): Params =>
  tidy(() => {
    const moved = (): Params => polyak(target, online, tau)
    return targetEvery === 1 ? moved() : cond(step.mod(tf.scalar(targetEvery, 'int32')).equal(0), moved, () => target)
  })
