import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll, lstm, type LstmParams, type LstmState } from '../../../nn'
import { oneHot } from '../../../nn/columns'
import { concat, stopGradient, where, type TensorTree } from '../../../ttensor'
import { int } from '../../../ttensor/integers'
import type { Agent, AgentState } from '../../core/agent'
import type { ConfigOf } from '../../core/algorithm'
import { unitFree } from '../../core/common-settings'
import { setting, withDefaults } from '../../core/setting'
import { rowsOf } from '../../core/time'
import { greedy } from '../../exploration/discrete'
import { offPolicyAdam, offPolicyAgent, type OffPolicyModel, type OffPolicyState } from '../../learning/off-policy'
import { sequenceSettings, type Sequences } from '../../learning/off-policy-sequences'
import type { Learning } from '../../learning/pipeline'
import { normalized } from '../../learning/reward-moments'
import { step, type RequiredKeys, type Step } from '../../learning/step'
import { pipelineAlgorithm, type Parts } from '../../learning/variant'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import { qHead, qTorso, splitHidden, type QHeadParams, type QTorsoParams } from '../../networks/q'
import { preceding } from '../../returns/backup'
import * as steps from '../steps'
import { exploring } from './exploration'
import { qLearner, type QModel } from './model'
import { r2d2Presets } from './presets'
import { valueSettings } from './settings'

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

type Config = ConfigOf<typeof settings> & { readonly normalizeRewards?: boolean }
type Params = {
  readonly torso: QTorsoParams
  readonly core: LstmParams
  readonly head: QHeadParams
  /** With `normalizeRewards`: a copy of what normalises them, since the last reward is an input. */
  readonly rewardMoments?: Readonly<Record<'center' | 'factor', Tensor>>
}

/** An observation, with the action (int32, or -1 for none) and the reward that led to it. */
type Input = { readonly obs: TensorTree; readonly action: Tensor; readonly reward: Tensor }

/** The memory holds the state of the LSTM, the last action and reward, and the steps of the episode so far. */
type Decision = {
  readonly action: TensorTree
  readonly memory: Omit<Input, 'obs'> & { readonly state: LstmState; readonly time: Tensor }
}
type Batch = Sequences<Decision>

export interface RecurrentQModel extends OffPolicyModel<Decision>, Pick<QModel, 'choiceOf' | 'maskOf' | 'observe'> {
  /** `[T + 1, B, A]`: the values at the first observation, and at each one that followed. */
  unroll(params: TensorTree, batch: Batch): Tensor
}

/** A Q-network with an LSTM between its torso and its head, which has the last of the `hidden` layers. */
const recurrentQModel = (spec: Spec, config: Config): RecurrentQModel => {
  const [{ choices: actions, choiceOf, maskOf, toAction }, hidden] = [actionVector(spec), splitHidden(config)]
  const torso = qTorso(spec, { ...config, hidden: hidden.torso })
  const core = lstm({ inputs: torso.outputs + actions + 1, outputs: config.coreSize })
  const head = qHead({ ...config, inputs: config.coreSize, actions, hidden: hidden.head })
  const explore = exploring(config)

  const inputs = (params: Params, { obs, action, reward }: Input): Tensor =>
    tf.concat([torso.apply(params.torso, obs), oneHot(action, actions), reward.expandDims(-1)], reward.rank)

  /** A memory holds its reward as replay stores it, and the network reads it as replay gives it. */
  const recalled = (params: Params, { action, reward, time }: Decision['memory']): Omit<Input, 'obs'> => {
    if (!params.rewardMoments) return { action, reward }
    const read = normalized(stopGradient({ rewardMoments: params.rewardMoments }), reward, config.rewardScale)
    return { action, reward: tf.where(time.greater(int(0)), read, 0) }
  }

  const act = (params: Params, obs: TensorTree, memory: Decision['memory'], choose: typeof greedy): Decision => {
    const [state, output] = core.step(params.core, memory.state, inputs(params, { ...recalled(params, memory), obs }))
    const choice = choose(head.apply(params.head, output), maskOf(obs))
    return { action: toAction({ choice }), memory: { ...memory, state, action: choice, time: memory.time.add(int(1)) } }
  }

  /** The state at the start of the sequence: one stored earlier, run through the burn-in without a gradient. */
  const burnedIn = (params: Params, { before, memory }: Batch): LstmState => {
    const stored = rowsOf(memory.state, 0)
    if (!before) return stored
    // Rows from before the episode are not valid, and the first after them starts from zeros.
    const resets = preceding(before.valid.logicalNot())
    const history = inputs(params, { ...recalled(params, before.memory), obs: before.obs })
    const [state] = core.unroll(params.core, rowsOf(before.memory.state, 0), history, { resets })
    return where(rowsOf(before.valid, config.burnIn - 1), stopGradient(state), stored)
  }

  return {
    choiceOf,
    maskOf,
    init: (key) => ({
      ...initAll(key, { torso, core, head }),
      ...(config.normalizeRewards && { rewardMoments: { center: tf.scalar(0), factor: tf.scalar(1) } }),
    }),
    memory: {
      start: (n) => ({
        state: core.initialState([n]),
        action: tf.fill([n], -1, 'int32'),
        reward: tf.zeros([n]),
        time: tf.zeros([n], 'int32'),
      }),
      rewarded: (memory, reward) => ({ ...memory, reward: reward.mul(config.rewardScale) }),
    },
    explore: (key, params: Params, obs, steps, memory) => act(params, obs, memory, explore(key, steps)),
    exploit: (_key, params: Params, obs, memory) => act(params, obs, memory, greedy),
    observe: (params: Params, obs) => ({ ...params, torso: torso.observe(params.torso, obs) }),
    unroll: (params: Params, batch) => {
      const { obs, memory, nextObs, action, reward } = batch
      const first = rowsOf({ obs, ...recalled(params, memory) }, 0, 1)
      const history = concat([first, { obs: nextObs, action: choiceOf(action), reward }])
      return head.apply(params.head, core.unroll(params.core, burnedIn(params, batch), inputs(params, history))[1])
    },
  }
}

/** Hands the present normalisation of rewards to the learned network and to its target. */
export const shareRewardMoments = (): Step<'shareRewardMoments'> =>
  step('shareRewardMoments', (_rollout: object, { state }) => {
    if (!state.rewardMoments || !(state.params as Params).rewardMoments) return {}
    const { center, factor } = state.rewardMoments as NonNullable<Params['rewardMoments']>
    const sharing = (params: TensorTree): TensorTree => ({ ...(params as Params), rewardMoments: { center, factor } })
    return { state: { params: sharing(state.params), target: sharing(state.target) } }
  })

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
  settings: unitFree(settings),
  ...qLearner,
  model: recurrentQModel,
  agent: rememberingAgent,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    shareRewardMoments(),
    steps.scaleRewards(config),
    steps.replaySequences(
      { spec, config, model },
      steps.gradientStep(offPolicyAdam(config), unrollQValues(model), steps.sequenceTdLoss(config)),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: r2d2Presets,
})
