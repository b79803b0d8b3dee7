import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, sampleSpace, type Spec } from '../../envs'
import type { Optimizer } from '../../nn'
import { leaves } from '../../tree'
import { cond, random, type Key, type TensorTree } from '../../ttensor'
import { int } from '../../ttensor/integers'
import type { Agent, AgentState, Decision, Transitions } from '../core/agent'
import type { ReplayState } from '../replay/types'
import { annealedAdam } from './learn'
import { nStepBatches, replayOf, stepsAt, type Replaying } from './off-policy-replay'
import type { LearningRule } from './off-policy-rule'
import { updatesWithin, warmupIterations, type OffPolicyConfig } from './off-policy-settings'
import { pipeline, type Learning } from './pipeline'
import type { PipelineState, Step } from './step'
import { scaleRewards, updated } from './steps'
import type { Parts } from './variant'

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
      const atRandom = (): TensorTree => sampleSpace(randomKey, spec.action, leaves(obs)[0].shape[0], actionMask(obs))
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

/** The agent that runs a rule on replayed batches: by default, n-step transitions. */
export const replayAgent = <State extends AgentState, Batch, D extends Decision>(
  spec: Spec,
  config: OffPolicyConfig,
  rule: LearningRule<State, Batch, D>,
  batches = nStepBatches(config) as Replaying<Batch>,
): Agent<OffPolicyState<State>, D> => {
  const update: Step = {
    name: 'update',
    steps: [],
    init: (key, state) => ({ ...state, ...rule.init(key) }),
    run: (flow) => {
      const { replay: _replay, iteration: _iteration, ...own } = flow.state
      const [after, metrics] = rule.update(flow.key, own as State, flow.batch as Batch)
      return updated(flow, [{ ...flow.state, ...after }, metrics])
    },
  }
  const parts = { spec, config, model: { ...rule, init: () => ({}) } }
  const learning = pipeline(scaleRewards(config), replayOf(parts, batches, [update]))
  return offPolicyAgent<D>(parts, learning) as Agent<OffPolicyState<State>, D>
}
