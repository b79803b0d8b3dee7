import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import type { LstmState } from '../../../nn'
import { concat, stopGradient, where } from '../../../ttensor'
import type { Agent, Metrics } from '../../core/agent'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { rowsOf, validRows } from '../../core/time'
import { epsilonGreedy, greedy } from '../../exploration/discrete'
import { annealedAdam, gradientStep, learner, type Learner } from '../../learning/learn'
import { replayAgent, type OffPolicyState } from '../../learning/off-policy'
import { followTarget, type LearningRule } from '../../learning/off-policy-rule'
import {
  sequenceBatches,
  sequenceReturns,
  sequenceSettings,
  type SequenceBatch,
} from '../../learning/off-policy-sequences'
import { updatesWithin } from '../../learning/off-policy-settings'
import { weightedMean } from '../../losses/reduce'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import {
  recurrentQ,
  type RecurrentDecision as Decision,
  type RecurrentQParams as Params,
} from '../../networks/q-recurrent'
import { preceding } from '../../returns/backup'
import { rescaleValue, unscaleValue } from '../../returns/rescaling'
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
  rescale: setting.flag(true, 'Learns values compressed to about their square root.'),
  eta: setting.fraction(0.9, "The share of a sequence's priority that is its largest error. The rest is its mean."),
}

type Config = ConfigOf<typeof settings>
type State = Learner<Params> & { readonly target: Params }
type Batch = SequenceBatch<Decision>

const rule = (spec: Spec, config: Config): LearningRule<State, Batch, Decision> => {
  const [actions, network] = [actionVector(spec), recurrentQ(spec, config)]
  const optimizer = annealedAdam(config, updatesWithin(config))
  const epsilonAt = epsilonSchedule(config)
  const [compress, expand] = config.rescale ? [rescaleValue, unscaleValue] : [tf.clone, tf.clone]

  /** The state at the start of the sequence: one stored earlier, run through the burn-in without a gradient. */
  const burnedIn = (params: Params, { before, steps }: Batch): LstmState => {
    const stored = rowsOf(steps.memory.state, 0)
    if (!before) return stored
    // Rows from before the episode are not valid, and the first after them starts from zeros.
    const resets = preceding(before.valid.logicalNot())
    const percepts = { ...before.memory, obs: before.obs }
    const [state] = network.unroll(params, rowsOf(before.memory.state, 0), percepts, resets)
    return where(rowsOf(before.valid, config.burnIn - 1), stopGradient(state), stored)
  }

  /** `[T + 1, B, A]`: the values at the first observation, and at each one that followed. */
  const values = (params: Params, batch: Batch): Tensor => {
    const { obs, memory, nextObs, action, reward } = batch.steps
    const first = rowsOf({ obs, action: memory.action, reward: memory.reward }, 0, 1)
    const percepts = concat([first, { obs: nextObs, action: actions.choiceOf(action), reward }])
    return network.unroll(params, burnedIn(params, batch), percepts)[1]
  }

  const loss = (params: Params, target: Params, batch: Batch): [Tensor, Metrics] => {
    const { valid, nextObs, action } = batch.steps
    const length = config.sequenceLength
    const [q, targetQ] = [values(params, batch), values(target, batch)]
    const nextAction = greedy(rowsOf(q, 1, length), actions.maskOf(nextObs))
    const nextValue = expand(atAction(rowsOf(targetQ, 1, length), nextAction))
    const returns = sequenceReturns(batch.steps, nextValue, config)
    const chosen = atAction(rowsOf(q, 0, length), actions.choiceOf(action))
    const error = tf.where(valid, stopGradient(compress(returns)).sub(chosen), 0)
    const count = valid.toFloat().sum(0).maximum(1)
    const [largest, mean] = [error.abs().max(0), error.abs().sum(0).div(count)]
    const priority = largest.mul(config.eta).add(mean.mul(1 - config.eta))
    const metrics = { priority, q: tf.where(valid, expand(chosen), 0).sum().div(count.sum()) }
    return [weightedMean(error.square().mul(0.5).mean(0), batch.weight), metrics]
  }

  return {
    memory: {
      start: network.start,
      rewarded: (memory, reward) => ({ ...memory, reward: reward.mul(config.rewardScale) }),
    },
    init: (key) => {
      const params = network.init(key)
      return { ...learner(params, optimizer), target: params }
    },
    explore: (key, params, obs, steps, memory) =>
      network.act(params, obs, memory, (q, mask) => epsilonGreedy(key, q, { epsilon: epsilonAt(steps), mask })),
    exploit: (_key, params, obs, memory) => network.act(params, obs, memory, greedy),
    update: (key, before, batch) => {
      const step = gradientStep((params: Params) => loss(params, before.target, batch), optimizer)
      const [after, metrics] = step(key, before, null)
      const params = network.observe(after.params, validRows(batch.steps.obs, batch.steps.valid))
      return [{ ...after, params, target: followTarget(before.target, params, after.optimizer.step, config) }, metrics]
    },
  }
}

const agent = (spec: Spec, config: Config): Agent<OffPolicyState<State>, Decision> => {
  const [learning, { choiceOf }] = [rule(spec, config), actionVector(spec)]
  const replaying = replayAgent(spec, config, learning, sequenceBatches<Decision>(config, learning.memory!))
  return {
    ...replaying,
    // During the warm-up a random action replaces the rule's, and that is the one to remember.
    explore: (...args) => {
      const { action, memory } = replaying.explore(...args)
      return { action, memory: { ...memory, action: choiceOf(action) } }
    },
  }
}

/** Recurrent replay DQN (Kapturowski et al., 2019): double Q-learning on sequences, from stored states. */
export const r2d2 = algorithm({
  id: 'r2d2',
  about: 'Recurrent Q-learning from replayed sequences',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent,
  presets: r2d2Presets,
})
