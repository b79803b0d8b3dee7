import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, sampleSpace } from '../../envs'
import type { Optimizer } from '../../nn'
import { leaves } from '../../tree'
import { cond, random, type Key, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import type { Agent, AgentState, Decision, Memory, Metrics, Transitions } from '../core/agent'
import type { ReplayState } from '../replay/types'
import { annealedAdam } from './learn'
import { stepsAt } from './off-policy-replay'
import { updatesWithin, warmupIterations, type OffPolicyConfig } from './off-policy-settings'
import type { Learning } from './pipeline'
import type { PipelineState } from './step'
import type { Parts } from './variant'

/** `[B, ...]` transitions. A target is `reward + discount * value(nextObs)`, and `weight` multiplies each item's loss. */
export type TransitionBatch = {
  readonly obs: TensorTree
  readonly action: TensorTree
  readonly reward: Tensor
  readonly discount: Tensor
  readonly nextObs: TensorTree
  readonly weight: Tensor
}

/** An off-policy algorithm, wherever its batches come from. `params` is the part of its state that acting needs. */
export interface LearningRule<State extends AgentState, Batch = TransitionBatch, D extends Decision = Decision> {
  readonly memory?: Memory<NonNullable<D['memory']>>
  init(key: Key): State
  /** `steps`, a float32 scalar, counts the environment steps before this rollout. */
  explore(key: Key, params: State['params'], obs: TensorTree, steps: Tensor, memory: D['memory']): D
  exploit(key: Key, params: State['params'], obs: TensorTree, memory: D['memory']): Decision
  /** A metric called `priority`, `[B]`, sets the priorities of the batch. All others are scalars. */
  update(key: Key, state: State, batch: Batch): readonly [State, Metrics]
}

/** A rule's state, split into what a policy keeps and the rest, beside the buffer. `iteration` is int32. */
export type OffPolicyState<State extends AgentState> = {
  readonly params: { readonly learned: State['params']; readonly iteration: Tensor }
  readonly learning: Omit<State, 'params'>
  readonly replay: ReplayState<Transitions>
}

/** The networks of an off-policy agent, and how it acts by them. */
export interface OffPolicyModel<D extends Decision = Decision> extends Omit<
  LearningRule<AgentState, unknown, D>,
  'init' | 'update'
> {
  /** The first parameters. */
  init(key: Key): TensorTree
}

/** Adam, annealed over all the updates of the run. */
export const offPolicyAdam = (config: OffPolicyConfig): Optimizer => annealedAdam(config, updatesWithin(config))

/** The agent that explores by `model`, after `warmup` steps of random legal actions, and learns by a pipeline. */
export const offPolicyAgent = <D extends Decision>(
  { spec, config, model }: Parts<OffPolicyConfig, OffPolicyModel<D>>,
  { init, learn }: Learning,
): Agent<OffPolicyState<AgentState>, D> => {
  const warmup = warmupIterations(config)
  const packed = ({ params, iteration, replay, ...learning }: PipelineState): OffPolicyState<AgentState> =>
    ({ params: { learned: params, iteration }, learning, ...(replay && { replay }) }) as OffPolicyState<AgentState>
  return {
    rollout: config,
    ...(model.memory && { memory: model.memory }),
    init: (key) => packed({ ...init(key, model.init(key)), iteration: int(0) }),
    explore: (key, { learned, iteration }, obs, memory) => {
      const [modelKey, randomKey] = random.split(key)
      const decision = model.explore(modelKey, learned, obs, stepsAt(config, iteration), memory)
      if (warmup === 0) return decision
      const atRandom = (): TensorTree =>
        sampleSpace(randomKey, spec.action, leaves(obs)[0].shape[0], actionMask(obs, spec))
      return { ...decision, action: cond(iteration.less(int(warmup)), atRandom, () => decision.action) }
    },
    exploit: (key, params, obs, memory) => model.exploit(key, params.learned, obs, memory),
    learn: (key, { params, learning, ...buffer }, rollout, data) => {
      const state = { ...learning, ...buffer, params: params.learned, iteration: params.iteration.add(int(1)) }
      const [after, metrics] = learn(key, state, rollout, data)
      return [packed(after), metrics]
    },
  }
}
