import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, sampleSpace, type Spec } from '../../envs'
import { elementOf } from '../../envs/spaces'
import { linearSchedule } from '../../nn'
import { leaves, map } from '../../tree'
import { cond, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Agent, AgentState, Decision, Metrics, Transitions } from '../core/agent'
import { InputError } from '../core/input-error'
import { int } from '../../ttensor/integers'
import { observedBytes, transitionBuffer } from '../replay/buffer'
import type { ReplayBuffer, ReplayState, SampledItems } from '../replay/types'
import { nStepAt } from '../replay/windows'
import type { Update } from './learn'
import type { LearningRule, TransitionBatch } from './off-policy-rule'
import { warmupIterations, type OffPolicyConfig } from './off-policy-settings'
import { replayUpdates } from './replay'

/** A rule's state, split into what a policy keeps and the rest, beside the buffer. `iteration` is int32. */
export type OffPolicyState<State extends AgentState> = {
  readonly params: { readonly learned: State['params']; readonly iteration: Tensor }
  readonly learning: Omit<State, 'params'>
  readonly replay: ReplayState<Transitions>
}

/** What is stored of each step, and how a batch is made of sampled ones. */
export interface Replaying<Batch> {
  /** One step's worth, without a batch axis, of other fields of the rollout to store, such as `memory` or `info`. */
  readonly extras?: () => Record<string, TensorTree>
  /** Maps `[N, ...]` items to bool `[N]`: those that may be sampled. It runs on the whole buffer for each batch. */
  readonly where?: (items: Transitions) => Tensor
  read(buffer: ReplayBuffer<Transitions>, state: ReplayState<Transitions>, sampled: SampledItems<Transitions>): Batch
}

const DEFAULT_CAPACITY = 100_000
const DEFAULT_BYTES = 256e6

/** The steps that a buffer holds unless told. `extras` is what it stores of a step beside its spaces. */
export const defaultCapacity = ({ observation, action }: Spec, extras: object = {}): number => {
  const spaces = [observation, observation, action].flatMap((tree) => leaves(tree).map(elementOf))
  const sizes = [...spaces, ...leaves(extras as TensorTree)].map(({ shape }) => tf.util.sizeFromShape([...shape]))
  return Math.min(DEFAULT_CAPACITY, Math.floor(DEFAULT_BYTES / (4 * tf.util.sum(sizes))))
}

const bufferFor = (spec: Spec, config: OffPolicyConfig, extras: object): ReplayBuffer<Transitions> => {
  const { envs, rolloutLength, alpha } = config
  const rollout = envs * rolloutLength
  const capacity = config.capacity ?? Math.max(rollout, defaultCapacity(spec, extras))
  if (capacity < rollout) {
    throw new InputError(`capacity is ${capacity}, and must hold a rollout: envs * rolloutLength is ${rollout}.`)
  }
  return transitionBuffer(spec, { capacity, envs, alpha, bytes: observedBytes(spec) }, extras)
}

/** Batches of n-step transitions. Any extras are those of the first step. */
const nStepBatches = ({ nStep, gamma }: Pick<OffPolicyConfig, 'nStep' | 'gamma'>): Replaying<TransitionBatch> => ({
  read: (buffer, state, { items, ids, weight }) =>
    nStep === 1
      ? { ...items, discount: items.terminated.logicalNot().toFloat().mul(gamma), weight }
      : { ...nStepAt(buffer, state, ids, { n: nStep, gamma }), weight },
})

/** `[state, metrics]` of `improve` if it is `due`. Otherwise the state as it was, and metrics of 0. */
const onlyIf = <State>(due: Tensor, state: State, improve: () => [State, Metrics]): [State, Metrics] => {
  // Under `jit` both branches are traced, in order, so the second knows the names of the first's metrics.
  let reported: Metrics = {}
  const improved = (): [State, Metrics] => {
    const result = improve()
    reported = result[1]
    return result
  }
  return cond(due, improved, () => [state, map(reported, () => tf.scalar(0))])
}

/** As `offPolicyAgent`, for a rule that learns from batches of another kind, such as sequences. */
export const replayAgent = <State extends AgentState, Batch, D extends Decision>(
  spec: Spec,
  config: OffPolicyConfig,
  rule: LearningRule<State, Batch, D>,
  { extras = () => ({}), where, read }: Replaying<Batch>,
): Agent<OffPolicyState<State>, D> => {
  const buffer = tidy(() => bufferFor(spec, config, extras()))
  const warmup = warmupIterations(config)
  const betaAt = linearSchedule({ from: config.beta, to: 1, steps: config.steps })
  const stepsAt = (iteration: Tensor): Tensor => iteration.toFloat().mul(config.envs * config.rolloutLength)

  type Learning = { readonly rule: State; readonly replay: ReplayState<Transitions> }
  const update: Update<Learning, SampledItems<Transitions>> = (key, before, sampled) => {
    const [after, { priority, ...metrics }] = rule.update(key, before.rule, read(buffer, before.replay, sampled))
    return [{ ...before, rule: after }, config.alpha > 0 && priority ? { ...metrics, priority } : metrics]
  }

  const packed = ({ rule: { params, ...learning }, replay }: Learning, iteration: Tensor): OffPolicyState<State> => ({
    params: { learned: params, iteration },
    learning,
    replay,
  })

  const store = (replay: Learning['replay'], rollout: Transitions): Learning['replay'] => {
    const kept = Object.keys(replay.items).map((name) => [name, rollout[name as keyof Transitions]])
    return buffer.add(replay, { ...Object.fromEntries(kept), reward: rollout.reward.mul(config.rewardScale) })
  }

  const explore = (key: Key, params: OffPolicyState<State>['params'], obs: TensorTree, memory: D['memory']): D => {
    const [ruleKey, randomKey] = random.split(key)
    const decision = rule.explore(ruleKey, params.learned, obs, stepsAt(params.iteration), memory)
    if (warmup === 0) return decision
    const atRandom = (): TensorTree => sampleSpace(randomKey, spec.action, leaves(obs)[0].shape[0], actionMask(obs))
    return { ...decision, action: cond(params.iteration.less(int(warmup)), atRandom, () => decision.action) }
  }

  return {
    rollout: config,
    ...(rule.memory && { memory: rule.memory }),
    init: (key) => packed({ rule: rule.init(key), replay: buffer.init() }, int(0)),
    explore,
    exploit: (key, params, obs, memory) => rule.exploit(key, params.learned, obs, memory),
    learn: (key, { params, learning, replay }, rollout) => {
      const iteration = params.iteration.add(int(1))
      const { items, ...index } = store(replay, rollout)
      const { updates, batchSize } = config
      const improve = replayUpdates(buffer, update, { updates, batchSize, where, beta: betaAt(stepsAt(iteration)) })
      // Updates only read the items, which so stay out of the branch, and are never copied.
      const before = { rule: { ...learning, params: params.learned } as State, index }
      const [after, metrics] = onlyIf(iteration.greaterEqual(int(warmup)), before, () => {
        const [{ rule, replay }, metrics] = improve(key, { rule: before.rule, replay: { ...index, items } })
        const { weights, maxWeight } = replay
        return [{ rule, index: { ...index, weights, maxWeight } }, metrics]
      })
      return [packed({ rule: after.rule, replay: { ...after.index, items } }, iteration), metrics]
    },
  }
}

/**
 * The agent that stores what it meets in a replay buffer, and runs `rule` on n-step batches from it. It begins with
 * `warmup` steps of random legal actions.
 */
export const offPolicyAgent = <State extends AgentState, D extends Decision>(
  spec: Spec,
  config: OffPolicyConfig,
  rule: LearningRule<State, TransitionBatch, D>,
): Agent<OffPolicyState<State>, D> => replayAgent(spec, config, rule, nStepBatches(config))
