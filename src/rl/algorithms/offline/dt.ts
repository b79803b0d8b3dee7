import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type Spec } from '../../../envs'
import { clipToSpace } from '../../../envs/spaces'
import { stopGradient, unsqueeze, type TensorTree } from '../../../ttensor'
import { int } from '../../../ttensor/integers'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { withDataset } from '../../datasets/hooks'
import { annealedAdam, gradientStep, learner, type Learner, type Loss } from '../../learning/learn'
import { offlineAgent, offlineUpdates, type OfflineRule } from '../../learning/offline'
import { windowSampler, type WindowBatch } from '../../learning/offline-batches'
import { decisionTransformer, transformerSettings, type TransformerParams } from './decision-transformer'
import { dtPresets } from './presets'
import { supervisedSettings, UNDISCOUNTED } from './supervised'

const settings = {
  ...withDefaults(supervisedSettings, { steps: 10_000, batchSize: 64, maxGradNorm: 1 }),
  ...transformerSettings,
  context: setting.integer(1, 256)(4, 'The steps that the transformer sees, the present one included.'),
  targetReturn: setting.optional(setting.number, 'The return to ask for. With null, the best in the data.'),
}

type Config = ConfigOf<typeof settings>

/** Of the data: the `best` return, the largest in size as a `unit`, and the `least` and `most` that was ever to come. */
type Returns = Readonly<Record<'best' | 'unit' | 'least' | 'most', Tensor>>
type Params = { readonly network: TransformerParams; readonly returns: Returns }

/** The tokens of the last steps, `[B, context, 3, features]`, and the `[B]` steps and rewards of the episode so far. */
type Context = Readonly<Record<'tokens' | 'timestep' | 'earned', Tensor>>

/** Drops the oldest of `[B, K, ...]` steps, and adds a `[B, 1, ...]` one. */
const rolled = (window: Tensor, step: Tensor): Tensor => tf.concat([window, step], 1).slice([0, 1])

const sequenceRule = (
  spec: Spec,
  config: Config,
): OfflineRule<Learner<Params>, WindowBatch, { action: TensorTree; memory: Context }> => {
  const { init, tokens, read, policy } = decisionTransformer(spec, config)
  const optimizer = annealedAdam(config, offlineUpdates(config))

  const loss: Loss<Params, WindowBatch> = ({ network, returns }, batch, key) => {
    const steps = { ...batch, returnToGo: batch.returnToGo.div(stopGradient(returns.unit)) }
    const predicted = policy(network, read(network, tokens(network, steps), batch.valid, key), batch.obs)
    const counts = batch.valid.toFloat().flatten()
    return [predicted.logProb(flattenTime(batch.action)).mul(counts).sum().div(counts.sum()).neg(), {}]
  }

  return {
    init: (key, { bestReturn, worstReturn }) => {
      const largest = tf.maximum(bestReturn.abs(), worstReturn.abs())
      const unit = tf.where(largest.greater(0), largest, 1)
      const returns = { best: bestReturn.clone(), unit, least: worstReturn.clone(), most: bestReturn.clone() }
      return learner({ network: init(key), returns }, optimizer)
    },
    update: (key, before, batch) => {
      const [after, metrics] = gradientStep(loss, optimizer)(key, before, batch)
      const { returns } = before.params
      const seen = tf.where(batch.valid, batch.returnToGo, returns.best)
      const range = { least: returns.least.minimum(seen.min()), most: returns.most.maximum(seen.max()) }
      return [{ ...after, params: { ...after.params, returns: { ...returns, ...range } } }, metrics]
    },
    memory: {
      start: (n) => ({
        tokens: tf.zeros([n, config.context, 3, config.features]),
        timestep: tf.zeros([n], 'int32'),
        earned: tf.zeros([n]),
      }),
      rewarded: (memory, reward) => ({ ...memory, earned: memory.earned.add(reward) }),
    },
    exploit: (key, { network, returns }, obs, { tokens: past, timestep, earned }) => {
      // A policy that has fallen behind would otherwise ask for more than the data has ever shown.
      const owed = tf.sub(config.targetReturn ?? returns.best, earned)
      const returnToGo = owed.maximum(returns.least).minimum(returns.most).div(returns.unit)
      const windowWith = (action: TensorTree): Tensor =>
        rolled(past, tokens(network, unsqueeze({ returnToGo, obs, action, timestep }, 1)))
      // The action's token comes after the one that predicts it, so any action can stand in for it.
      const standIn = sampleSpace(key, spec.action, earned.size)
      const valid = timestep.expandDims(1).greaterEqual(tf.range(config.context - 1, -1, -1, 'int32'))
      const present = read(network, windowWith(standIn), valid).slice([0, config.context - 1])
      const action = clipToSpace(spec.action, policy(network, present, unsqueeze(obs, 1)).mode())
      return { action, memory: { tokens: windowWith(action), timestep: timestep.add(int(1)), earned } }
    },
  }
}

/** The Decision Transformer (Chen et al., 2021), for any spaces. It acts as the data did where it earned as much. */
export const dt = algorithm({
  id: 'dt',
  about: 'Decision Transformer',
  ...withDataset(),
  settings,
  agent: (spec, config) =>
    offlineAgent(
      spec,
      config,
      sequenceRule(spec, config),
      windowSampler({ ...config, ...UNDISCOUNTED }, config.context),
    ),
  presets: dtPresets,
})
