// What AlphaZero and all the MuZeros share: act by search, store what the search found, and learn to predict that.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Game } from '../../../../envs'
import { adamW, linearSchedule, withClipping, type Optimizer } from '../../../../nn'
import type { Key, TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { Agent, AgentState, Decision, Memory } from '../../../core/agent'
import { iterationsWithin } from '../../../core/config'
import type { Learning } from '../../../learning/pipeline'
import type { PipelineState } from '../../../learning/step'
import type { Parts } from '../../../learning/variant'
import type { CategoricalNumber } from './numbers'
import type { PlanningConfig } from './settings'
import type { Searched } from './targets'
import type { Applied } from './towers'

/** `temperature` is absent in evaluation. `discount` is `gamma`, negated if two players take turns. Both are scalars. */
type SearchOptions = { readonly temperature?: Tensor; readonly discount: Tensor; readonly memory?: TensorTree }

/** A planner's networks and its search. `policy` and `value` map latent states to logits. */
export interface PlanningModel extends Readonly<Record<'policy' | 'value', Applied>> {
  /** Set in self-play, where each step's observation and reward are those of the player to move. */
  readonly game?: Game
  /** The number of moves, if its search follows a player who moves again. Replay then marks such moves. */
  readonly markedMoves?: number
  /** `K`: the steps of a segment after the first. */
  readonly unrollSteps: number
  /** It is not stored, and steps are reanalysed with an empty one. */
  readonly memory?: Memory
  readonly representation: Applied<TensorTree>
  readonly values: CategoricalNumber
  init(key: Key): TensorTree
  search(key: Key, params: TensorTree, obs: TensorTree, options: SearchOptions): Decision & Searched
  /** An example of a search's `policy`, without a batch axis. */
  blankPolicy(): TensorTree
  /** `[N]`: the loss of the policy head's `outputs` against a search's `policy`. */
  policyLoss(outputs: Tensor, policy: TensorTree, key: Key, obs: TensorTree): Tensor
}

export type Planner = Parts<PlanningConfig, PlanningModel>

const iterationsOf = ({ steps, envs, rolloutLength }: PlanningConfig): number =>
  iterationsWithin(steps, envs * rolloutLength)

export const discountOf = ({ config, model }: Planner): number => (model.game ? -config.gamma : config.gamma)

export const temperatureAt = (config: PlanningConfig, iteration: Tensor): Tensor =>
  linearSchedule({ from: config.temperature, to: config.finalTemperature, steps: iterationsOf(config) })(iteration)

/** AdamW, clipped, and annealed over all the updates of the run. */
export const planningAdam = (config: PlanningConfig): Optimizer => {
  const { learningRate: from, anneal, weightDecay, maxGradNorm } = config
  const learningRate = linearSchedule({ from, to: anneal ? 0 : from, steps: iterationsOf(config) * config.updates })
  const optimizer = withClipping(adamW({ learningRate, weightDecay }), maxGradNorm)
  const update: Optimizer['update'] = (params, grads, state) => {
    // The moments of the observations are no weights, and must not decay.
    const [{ moments }, stepped] = [params as { moments?: TensorTree }, optimizer.update(params, grads, state)]
    return moments ? { ...stepped, params: { ...stepped.params, moments } } : stepped
  }
  return { ...optimizer, update }
}

/** `discount` is kept with the model, so that a loaded policy knows whether it has an opponent. */
type Params = { readonly model: TensorTree; readonly discount: Tensor; readonly iteration: Tensor }

export const planningAgent = (parts: Planner, { init, learn }: Learning): Agent<AgentState, Decision & Searched> => {
  const { config, model } = parts
  const packed = ({ params, discount, iteration, ...rest }: PipelineState): AgentState => ({
    ...rest,
    params: { model: params, discount, iteration },
  })
  return {
    rollout: config,
    memory: model.memory,
    init: (key) => packed({ ...init(key, model.init(key)), discount: tf.scalar(discountOf(parts)), iteration: int(0) }),
    explore: (key, { model: params, discount, iteration }: Params, obs, memory) =>
      tidy(() => model.search(key, params, obs, { temperature: temperatureAt(config, iteration), discount, memory })),
    exploit: (key, { model: params, discount }: Params, obs, before) =>
      tidy(() => {
        const { action, memory } = model.search(key, params, obs, { discount, memory: before })
        return memory === undefined ? { action } : { action, memory }
      }),
    learn: (key, state, rollout) =>
      tidy(() => {
        const { model: params, discount, iteration } = state.params as Params
        const [after, metrics] = learn(key, { ...state, params, discount, iteration: iteration.add(int(1)) }, rollout)
        return [packed(after), metrics]
      }),
  }
}
