import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type Spec } from '../../../envs'
import { clipToSpace } from '../../../envs/spaces'
import { stopGradient, unsqueeze, type Key, type TensorTree } from '../../../ttensor'
import { int } from '../../../ttensor/integers'
import type { ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { withDataset } from '../../datasets/hooks'
import { datasetAgent, offlineAdam, supervisedSettings, type OfflineModel } from '../../learning/offline'
import type { WindowBatch } from '../../learning/offline-batches'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import type { ActionDistribution } from '../../networks/actions'
import * as steps from '../steps'
import { decisionTransformer, transformerSettings, type TransformerParams } from './decision-transformer'
import { dtPresets } from './presets'

const settings = {
  ...withDefaults(supervisedSettings, { steps: 10_000, batchSize: 64, maxGradNorm: 1 }),
  ...transformerSettings,
  context: setting.integer(1, 256)(4, 'Context length (K), in steps, the present one included.'),
  targetReturn: setting.optional(setting.number, 'Target return to condition on. With null, the best in the data.'),
}

/** Of the data: the `best` return, the largest in size as a `unit`, and the `least` and `most` that was ever to come. */
type Returns = Readonly<Record<'best' | 'unit' | 'least' | 'most', Tensor>>
type Params = { readonly network: TransformerParams; readonly returns: Returns }

/** The tokens of the last steps, `[B, context, 3, features]`, and the `[B]` steps and rewards of the episode so far. */
type Context = Readonly<Record<'tokens' | 'timestep' | 'earned', Tensor>>

/** Drops the oldest of `[B, K, ...]` steps, and adds a `[B, 1, ...]` one. */
const rolled = (window: Tensor, step: Tensor): Tensor => tf.concat([window, step], 1).slice([0, 1])

export interface SequenceModel extends OfflineModel {
  /** The `B * K` action distributions of `[B, K, ...]` windows. The key is for dropout. */
  predict(params: TensorTree, windows: WindowBatch, key?: Key): ActionDistribution
}

const sequenceModel = (spec: Spec, config: ConfigOf<typeof settings>): SequenceModel => {
  const { init, tokens, read, policy } = decisionTransformer(spec, config)
  const acting =
    (samples: boolean): SequenceModel['exploit'] =>
    (key, { network, returns }: Params, obs, { tokens: past, timestep, earned }: Context) => {
      // A policy that has fallen behind would otherwise ask for more than the data has ever shown.
      const owed = tf.sub(config.targetReturn ?? returns.best, earned)
      const returnToGo = owed.maximum(returns.least).minimum(returns.most).div(returns.unit)
      const windowWith = (action: TensorTree): Tensor =>
        rolled(past, tokens(network, unsqueeze({ returnToGo, obs, action, timestep }, 1)))
      // The action's token comes after the one that predicts it, so any action can stand in for it.
      const standIn = sampleSpace(key, spec.action, earned.size)
      const valid = timestep.expandDims(1).greaterEqual(tf.range(config.context - 1, -1, -1, 'int32'))
      const present = read(network, windowWith(standIn), valid).slice([0, config.context - 1])
      const next = policy(network, present, unsqueeze(obs, 1))
      const action = clipToSpace(spec.action, samples ? next.sample(key) : next.mode())
      return { action, memory: { tokens: windowWith(action), timestep: timestep.add(int(1)), earned } }
    }
  return {
    init: (key, { bestReturn, worstReturn }) => {
      const largest = tf.maximum(bestReturn.abs(), worstReturn.abs())
      const unit = tf.where(largest.greater(0), largest, 1)
      const returns = { best: bestReturn.clone(), unit, least: worstReturn.clone(), most: bestReturn.clone() }
      return { network: init(key), returns }
    },
    predict: ({ network, returns }: Params, batch, key) => {
      const steps = { ...batch, returnToGo: batch.returnToGo.div(stopGradient(returns.unit)) }
      return policy(network, read(network, tokens(network, steps), batch.valid, key), batch.obs)
    },
    memory: {
      start: (n) => ({
        tokens: tf.zeros([n, config.context, 3, config.features]),
        timestep: tf.zeros([n], 'int32'),
        earned: tf.zeros([n]),
      }),
      rewarded: (memory: Context, reward) => ({ ...memory, earned: memory.earned.add(reward) }),
    },
    explore: (key, params, obs, _steps, memory) => acting(true)(key, params, obs, memory),
    exploit: acting(false),
  }
}

/** The negative log-likelihood of each valid action of a window, given all the tokens before it. */
export const nextActionLoss = (model: SequenceModel): Step<'nextActionLoss', keyof WindowBatch> =>
  step('nextActionLoss', (batch: WindowBatch, { state, batchKey }) => {
    const counts = batch.valid.toFloat().flatten()
    const logProb = model.predict(state.params, batch, batchKey).logProb(flattenTime(batch.action))
    return { loss: logProb.mul(counts).sum().div(counts.sum()).neg() }
  })

/** Widens the range of returns-to-go, to which acting is clipped, by those of the batch. */
export const updateReturnRange = (): Step<'updateReturnRange', 'valid' | 'returnToGo'> =>
  step('updateReturnRange', ({ valid, returnToGo }: Record<'valid' | 'returnToGo', Tensor>, { state }) => {
    const { network, returns } = state.params as Params
    const seen = tf.where(valid, returnToGo, returns.best)
    const range = { least: returns.least.minimum(seen.min()), most: returns.most.maximum(seen.max()) }
    return { state: { params: { network, returns: { ...returns, ...range } } } }
  })

/** The Decision Transformer (Chen et al., 2021), for any spaces. It acts as the data did where it earned as much. */
export const dt = pipelineAlgorithm({
  id: 'dt',
  about: 'Decision Transformer',
  ...withDataset(),
  settings,
  networks: ['encoder', 'actor'],
  model: sequenceModel,
  agent: datasetAgent,
  learn: ({ spec, config, model }) => [
    steps.sampleWindows(
      { spec, config },
      steps.gradientStep(offlineAdam(config), nextActionLoss(model)),
      updateReturnRange(),
    ),
  ],
  presets: dtPresets,
})
