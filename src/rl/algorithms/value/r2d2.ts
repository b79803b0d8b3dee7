import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import type { LstmState } from '../../../nn'
import { concat, stopGradient, where, type TensorTree } from '../../../ttensor'
import type { Agent, AgentState } from '../../core/agent'
import type { ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { rowsOf } from '../../core/time'
import { epsilonGreedy, greedy } from '../../exploration/discrete'
import { offPolicyAdam, offPolicyAgent, type OffPolicyModel, type OffPolicyState } from '../../learning/off-policy'
import { replaySequences, sequenceReturns, sequenceSettings, type Rows } from '../../learning/off-policy-sequences'
import { pipeline, type Learning } from '../../learning/pipeline'
import { step, type RequiredKeys, type Step } from '../../learning/step'
import { gradientStep, scaleRewards, updateObservationMoments, updateTarget } from '../../learning/steps'
import { pipelineAlgorithm, type Parts } from '../../learning/variant'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import {
  recurrentQ,
  type RecurrentDecision as Decision,
  type RecurrentQParams as Params,
} from '../../networks/q-recurrent'
import { preceding } from '../../returns/backup'
import { rescaleValue, unscaleValue } from '../../returns/rescaling'
import { qLearner, type QModel } from './model'
import { r2d2Presets } from './presets'
import { epsilonSchedule, valueSettings } from './settings'

const settings = {
  ...withDefaults(valueSettings, {
    batchSize: 16,
    updates: 4,
    nStep: 5,
    alpha: 0.9,
    beta: 0.6,
    dueling: true,
    tau: 0.05,
  }),
  ...sequenceSettings,
  coreSize: setting.integer(1, 4096)(32, 'The width of the LSTM.'),
  rescale: setting.flag(true, 'Value rescaling: learns values compressed to about their square root.'),
  eta: setting.fraction(0.9, "Priority mix: eta * max + (1 - eta) * mean of a sequence's TD errors."),
}

type Config = ConfigOf<typeof settings>
type Batch = Rows<Decision> & { readonly before?: Rows<Decision> }

export interface RecurrentQModel extends OffPolicyModel<Decision>, Pick<QModel, 'choiceOf' | 'maskOf' | 'observe'> {
  /** `[T + 1, B, A]`: the values at the first observation, and at each one that followed. */
  unroll(params: TensorTree, batch: Batch): Tensor
}

const recurrentQModel = (spec: Spec, config: Config): RecurrentQModel => {
  const [{ choiceOf, maskOf }, network] = [actionVector(spec), recurrentQ(spec, config)]
  const epsilonAt = epsilonSchedule(config)

  /** The state at the start of the sequence: one stored earlier, run through the burn-in without a gradient. */
  const burnedIn = (params: Params, { before, memory }: Batch): LstmState => {
    const stored = rowsOf(memory.state, 0)
    if (!before) return stored
    // Rows from before the episode are not valid, and the first after them starts from zeros.
    const resets = preceding(before.valid.logicalNot())
    const [state] = network.unroll(
      params,
      rowsOf(before.memory.state, 0),
      { ...before.memory, obs: before.obs },
      resets,
    )
    return where(rowsOf(before.valid, config.burnIn - 1), stopGradient(state), stored)
  }

  return {
    choiceOf,
    maskOf,
    init: network.init,
    memory: {
      start: network.start,
      rewarded: (memory, reward) => ({ ...memory, reward: reward.mul(config.rewardScale) }),
    },
    explore: (key, params: Params, obs, steps, memory) =>
      network.act(params, obs, memory, (q, mask) => epsilonGreedy(key, q, { epsilon: epsilonAt(steps), mask })),
    exploit: (_key, params: Params, obs, memory) => network.act(params, obs, memory, greedy),
    observe: (params: Params, obs) => network.observe(params, obs),
    unroll: (params: Params, batch) => {
      const { obs, memory, nextObs, action, reward } = batch
      const first = rowsOf({ obs, action: memory.action, reward: memory.reward }, 0, 1)
      const history = concat([first, { obs: nextObs, action: choiceOf(action), reward }])
      return network.unroll(params, burnedIn(params, batch), history)[1]
    },
  }
}

const rescaling = ({ rescale }: Pick<Config, 'rescale'>): Record<'compress' | 'expand', (x: Tensor) => Tensor> =>
  rescale ? { compress: rescaleValue, expand: unscaleValue } : { compress: tf.clone, expand: tf.clone }

/** After the burn-in: `value`, that of each action taken, and `nextValue`, by double Q-learning. Both are `[T, B]`. */
export const unrollQValues = (
  model: RecurrentQModel,
): Step<'unrollQValues', RequiredKeys<Batch>, 'value' | 'nextValue'> =>
  step('unrollQValues', (batch: Batch, { state }) => {
    const [length] = batch.reward.shape
    const [q, targetQ] = [model.unroll(state.params, batch), model.unroll(state.target, batch)]
    const nextChoice = greedy(rowsOf(q, 1, length), model.maskOf(batch.nextObs))
    const nextValue = atAction(rowsOf(targetQ, 1, length), nextChoice)
    return { nextValue, value: atAction(rowsOf(q, 0, length), model.choiceOf(batch.action)) }
  })

type Valued = Rows<Decision> & Readonly<Record<'value' | 'nextValue', Tensor>>

/** Half the squared n-step TD error of rescaled values, for each sequence. Its priority mixes the largest and the mean. */
export const sequenceTdLoss = ({
  rescale = false,
  eta = 0,
  ...config
}: Partial<Pick<Config, 'rescale' | 'eta'>> & Pick<Config, 'nStep' | 'gamma'>): Step<
  'sequenceTdLoss',
  RequiredKeys<Valued>
> =>
  step('sequenceTdLoss', (batch: Valued) => {
    const [{ value, nextValue, valid }, { compress, expand }] = [batch, rescaling({ rescale })]
    const returns = sequenceReturns(batch, expand(nextValue), config)
    const error = tf.where(valid, stopGradient(compress(returns)).sub(value), 0)
    const count = valid.toFloat().sum(0).maximum(1)
    const [largest, mean] = [error.abs().max(0), error.abs().sum(0).div(count)]
    const priority = largest.mul(eta).add(mean.mul(1 - eta))
    const q = tf.where(valid, expand(value), 0).sum().div(count.sum())
    return { loss: error.square().mul(0.5).mean(0), metrics: { priority, q } }
  })

/** During the warm-up a random action replaces the model's, and that is the one to remember. */
const rememberingAgent = (
  parts: Parts<Config, RecurrentQModel>,
  learning: Learning,
): Agent<OffPolicyState<AgentState>, Decision> => {
  const agent = offPolicyAgent<Decision>(parts, learning)
  return {
    ...agent,
    explore: (...args) => {
      const { action, memory } = agent.explore(...args)
      return { action, memory: { ...memory, action: parts.model.choiceOf(action) } }
    },
  }
}

/** Recurrent replay DQN (Kapturowski et al., 2019): double Q-learning on sequences, from stored states. */
export const r2d2 = pipelineAlgorithm({
  id: 'r2d2',
  about: 'Recurrent Q-learning from replayed sequences',
  settings,
  ...qLearner,
  model: recurrentQModel,
  agent: rememberingAgent,
  learn: ({ spec, config, model }) =>
    pipeline(
      scaleRewards(config),
      replaySequences(
        { spec, config, model },
        gradientStep(offPolicyAdam(config), unrollQValues(model), sequenceTdLoss(config)),
        updateObservationMoments(model),
        updateTarget(config),
      ),
    ),
  presets: r2d2Presets,
})
