import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { sampledActions } from '../../../mcts'
import { tanhGaussian, type TanhGaussian } from '../../../nn'
import type { ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { pipelineAlgorithm } from '../../learning/variant'
import { actionVector } from '../../networks/action-vector'
import * as steps from '../steps'
import { consistencyLoss, efficientzeroModel, efficientzeroSettings, valuePrefixLoss } from './efficientzero'
import { unrollDynamics } from './muzero'
import { sampledEfficientzeroPresets } from './presets'
import { planningAdam } from './shared/agent'
import type { Choices } from './shared/choices'
import { muzeroFamily } from './shared/learned'

const settings = {
  ...efficientzeroSettings,
  samples: setting.integer(2, 1024)(6, 'Actions sampled from the policy at each node of a search (K).'),
  minStd: setting.positive(0.1, 'Minimum standard deviation of the Gaussian policy, before tanh.'),
  entropyWeight: setting.nonNegative(0.01, 'Entropy bonus coefficient.'),
}

/** The `[samples, size]` actions that a root drew, each in [-1, 1], and the search's `[samples]` weights for them. */
type WeightedSamples = { readonly actions: Tensor; readonly weights: Tensor }

/** A node's actions are draws from a squashed Gaussian, which learns to be likely where the search went. */
const drawnActions = (spec: Spec, config: ConfigOf<typeof settings>): Choices => {
  const { samples, minStd, entropyWeight } = config
  const { size, toAction, vectorOf } = actionVector(spec)
  const policyOf = (outputs: Tensor): TanhGaussian => {
    const [mean, spread] = tf.split(outputs, 2, -1)
    return tanhGaussian(mean, spread.softplus().add(minStd))
  }
  return {
    outputs: 2 * size,
    codes: size,
    encode: (vector) => vector,
    toAction: (vector) => toAction({ vector }),
    fromAction: vectorOf,
    prior: (key, outputs) => sampledActions(key, policyOf(outputs).sample, samples),
    policy: (weights, root) => ({ weights, actions: root.actions as Tensor }),
    blankPolicy: () => ({ weights: tf.zeros([samples]), actions: tf.zeros([samples, size]) }),
    loss: (outputs, { actions, weights }: WeightedSamples, key) => {
      const likelihood = policyOf(outputs.expandDims(1)).logProb(actions).mul(weights).sum(1)
      return policyOf(outputs).sampleWithLogProb(key).logProb.mul(entropyWeight).sub(likelihood)
    },
  }
}

/** EfficientZero for continuous actions: a search chooses among a few samples of them (Hubert et al., 2021). */
export const sampledEfficientzero = pipelineAlgorithm({
  id: 'sampled-efficientzero',
  about: 'EfficientZero over sampled continuous actions',
  settings,
  needs: needs.continuous,
  ...muzeroFamily,
  model: (spec, config) => efficientzeroModel(spec, config, drawnActions(spec, config)),
  learn: ({ spec, config, model }) => [
    steps.updateRewardMoments(config, { returnScale: 20 }),
    steps.updateObservationMoments(model),
    steps.storeSearches({ spec, config, model }),
    steps.reanalyse({ spec, config, model }),
    steps.replaySegments(
      { spec, config, model },
      steps.augmentBySymmetry(model, config),
      steps.gradientStep(
        planningAdam(config),
        steps.represent(model),
        unrollDynamics(model),
        valuePrefixLoss(model),
        consistencyLoss(model, config),
        steps.predict(model),
        steps.searchPolicyLoss(model),
        steps.searchValueLoss(model, config),
      ),
    ),
  ],
  presets: sampledEfficientzeroPresets,
})
