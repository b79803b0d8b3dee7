// What AlphaZero and all the MuZeros share: act by search, store what the search found, and learn to predict that.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import { adamW, linearSchedule, withClipping, type Optimizer } from '../../../../nn'
import { map } from '../../../../tree'
import { random, type Key, type TensorTree } from '../../../../ttensor'
import { tidy } from '../../../../ttensor/leafwise'
import type { Agent, Decision, Memory, Metrics } from '../../../core/agent'
import { iterationsWithin } from '../../../core/config'
import { InputError } from '../../../core/input-error'
import { weightedMean } from '../../../losses/reduce'
import { observedBytes, transitionBuffer } from '../../../replay/buffer'
import type { ReplayBuffer, ReplayState, SampledItems } from '../../../replay/types'
import { gradientStep, learner, type Learner, type Loss, type Update } from '../../../learning/learn'
import { replayUpdates } from '../../../learning/replay'
import type { PlanningConfig } from './settings'
import { segmentsAt, type Searched, type SearchedStep, type Segments } from './targets'

/** The circumstances of one search. */
export interface Occasion {
  /** A scalar while the agent learns, when it should explore. Absent when it should play its best. */
  readonly temperature?: Tensor
  /** A scalar: `gamma`, negated if two players take turns. */
  readonly discount: Tensor
  readonly memory?: TensorTree
}

/** What tells one planning agent from another. `Model` is its parameters, and `Policy` what its searches recommend. */
export interface Planner<Model, Policy = Tensor> {
  /** Two players take turns, and each step's observation and reward are the mover's. */
  readonly players: 1 | 2
  /** How many steps of a segment the loss needs after the first. */
  readonly unrollSteps: number
  /** It is not stored, and steps are reanalysed with an empty one. */
  readonly memory?: Memory
  init(key: Key): Model
  /** An example of one step's `policy`, without a batch axis. */
  blankPolicy(): Policy
  search(key: Key, model: Model, obs: TensorTree, occasion: Occasion): Decision & Searched<Policy>
  /** `[N]`: what the model makes of `[N, ...]` observations without a search. */
  value(model: Model, obs: TensorTree): Tensor
  /** `losses` are each `[B]`, and are summed. `value` `[B]` is the prediction for row 0, whose error is the priority. */
  loss(model: Model, segments: Segments<Policy>, key: Key): { readonly losses: Metrics; readonly value: Tensor }
  /** Turns a batch into another that is as true, such as its mirror image. */
  augment?(key: Key, segments: Segments<Policy>): Segments<Policy>
}

/** `discount` is kept with the model, so that a loaded policy knows whether it has an opponent. */
type Params<Model> = { readonly model: Model; readonly discount: Tensor; readonly iteration: Tensor }
type State<Model, Policy> = Learner<Params<Model>> & { readonly replay: ReplayState<SearchedStep<Policy>> }

const optimizerFor = ({ learningRate, anneal, weightDecay, maxGradNorm }: PlanningConfig, steps: number): Optimizer => {
  const schedule = linearSchedule({ from: learningRate, to: anneal ? 0 : learningRate, steps })
  return withClipping(adamW({ learningRate: schedule, weightDecay }), maxGradNorm)
}

export const planningAgent = <Model extends TensorTree, Policy extends TensorTree>(
  spec: Spec,
  config: PlanningConfig,
  planner: Planner<Model, Policy>,
): Agent<State<Model, Policy>, Decision & Searched<Policy>> => {
  type Step = SearchedStep<Policy>
  type Own = State<Model, Policy>

  const { capacity, envs, alpha } = config
  const fresh = envs * config.rolloutLength
  if (capacity < fresh) {
    throw new InputError(`capacity is ${capacity}, and must be at least envs * rolloutLength, ${fresh}.`)
  }
  const iterations = iterationsWithin(config.steps, fresh)
  const discount = planner.players === 2 ? -config.gamma : config.gamma
  const optimizer = optimizerFor(config, iterations * config.updates)
  const temperatureAt = linearSchedule({ from: config.temperature, to: config.finalTemperature, steps: iterations })
  const buffer = tidy(() =>
    transitionBuffer(
      spec,
      { capacity, envs, alpha, bytes: observedBytes(spec) },
      { policy: planner.blankPolicy(), value: tf.scalar(0) },
    ),
  ) as unknown as ReplayBuffer<Step>

  const explore: Agent<Own, Decision & Searched<Policy>>['explore'] = (key, params, obs, memory) => {
    const { model, discount, iteration } = params
    return tidy(() => planner.search(key, model, obs, { temperature: temperatureAt(iteration), discount, memory }))
  }

  /** Searches some stored steps again, and overwrites what older models found there. */
  const reanalysed = (key: Key, { params, replay }: Own): Own['replay'] => {
    const count = Math.ceil(config.reanalyse * fresh)
    if (count === 0) return replay
    const [drawKey, searchKey] = random.split(key)
    const ids = buffer.idsAt(replay, random.integer(drawKey, [count], 0, replay.filled))
    const { policy, value } = explore(
      searchKey,
      params,
      buffer.get(replay, ids).items.obs,
      planner.memory?.start(count),
    )
    return buffer.update(replay, ids, { policy, value } as never)
  }

  const loss: Loss<Model, { segments: Segments<Policy>; weight: Tensor }> = (model, { segments, weight }, key) => {
    const { losses, value } = planner.loss(model, segments, key)
    const total = weightedMean(tf.addN(Object.values(losses)), weight)
    const priority = value.sub(segments.value.slice(0, 1).flatten()).abs()
    return [total, { ...map(losses, (each) => each.mean()), priority }]
  }

  /** Targets bootstrap from `frozen`, the model as it was before this iteration's updates. */
  const update =
    (frozen: Model): Update<Own, SampledItems<Step>> =>
    (key, before, { ids, weight }) => {
      const [drawKey, augmentKey, lossKey] = random.split(key, 3)
      const valueOf = (obs: TensorTree): Tensor => planner.value(frozen, obs)
      const options = { ...config, unrollSteps: planner.unrollSteps, discount, actions: spec.action, valueOf }
      const drawn = segmentsAt(drawKey, buffer, before.replay, ids, options)
      const batch = { segments: planner.augment?.(augmentKey, drawn) ?? drawn, weight }
      const start = { params: before.params.model, optimizer: before.optimizer }
      const [after, metrics] = gradientStep(loss, optimizer)(lossKey, start, batch)
      return [{ ...before, optimizer: after.optimizer, params: { ...before.params, model: after.params } }, metrics]
    }

  return {
    rollout: config,
    memory: planner.memory,
    init: (key) => {
      const { params: model, ...rest } = learner(planner.init(key), optimizer)
      const params = { model, discount: tf.scalar(discount), iteration: tf.scalar(0, 'int32') }
      return { ...rest, params, replay: buffer.init() }
    },
    explore,
    exploit: (key, { model, discount }, obs, before) =>
      tidy(() => {
        const { action, memory } = planner.search(key, model, obs, { discount, memory: before })
        return memory === undefined ? { action } : { action, memory }
      }),
    learn: (key, state, { obs, action, nextObs, reward, terminated, truncated, policy, value }) =>
      tidy(() => {
        const [searchKey, updateKey] = random.split(key)
        const steps = { obs, action, nextObs, reward, terminated, truncated, policy, value }
        const params = { ...state.params, iteration: state.params.iteration.add(tf.scalar(1, 'int32')) }
        const stored = { ...state, params, replay: buffer.add(state.replay, steps) }
        const improve = replayUpdates(buffer, update(params.model), config)
        return improve(updateKey, { ...stored, replay: reanalysed(searchKey, stored) })
      }),
  }
}
