import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { dense, initAll, normal, type DenseParams } from '../../../nn'
import { columns } from '../../../nn/columns'
import { stopGradient, type TensorTree } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { unitFree } from '../../core/common-settings'
import { setting } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { fractionLoss } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { quantileFunction, type QHeadOptions } from '../../networks/q'
import * as steps from '../steps'
import { qLearner, qModel, type QHead } from './model'
import { fqfPresets } from './presets'
import { cosineSetting, doubleSetting, qSettings, quantileSettings } from './settings'
import type { Quantiles } from './steps'

const settings = {
  ...qSettings,
  ...doubleSetting,
  ...quantileSettings(8),
  ...cosineSetting,
  fractionRate: setting.nonNegative(0.01, 'Learning rate of the fraction proposal network, relative to learningRate.'),
  entropyWeight: setting.nonNegative(0.01, 'Entropy bonus coefficient of the proposed fractions.'),
}

type Params = { readonly proposal: DenseParams; readonly quantileAt: TensorTree }

/** A quantile function as `N` stairs. Stair `i` runs from `edges[i]` to `edges[i + 1]`, and `fractions[i]` is its middle. */
type Staircase = Required<Quantiles> & {
  /** `[B, N + 1]`. */
  readonly edges: Tensor
  /** `[B, A, N - 1]`: the quantiles where two stairs meet. */
  readonly atEdges: () => Tensor
}

/** IQN's head, in which a second layer proposes the fractions. */
const proposedQuantileHead =
  (config: ConfigOf<typeof settings>) =>
  (sizes: QHeadOptions): QHead<Staircase> => {
    const count = config.quantiles
    const proposal = dense({ inputs: sizes.inputs, outputs: count, initializer: normal(0) })
    const quantileAt = quantileFunction(sizes, config.cosines)
    return {
      init: (key) => initAll(key, { proposal, quantileAt }),
      apply: (params: Params, features, key) => {
        // Adam's steps do not depend on the scale of a gradient, so scaling this layer scales its learning rate.
        const logWidths = proposal.apply(params.proposal, stopGradient(features)).mul(config.fractionRate).logSoftmax()
        const widths = logWidths.exp()
        const edges = tf.concat([tf.zeros([features.shape[0], 1]), widths.cumsum(1)], 1)
        const fractions = stopGradient(columns(edges, 0, count).add(widths.mul(0.5)))
        const at = (points: Tensor): Tensor => quantileAt.apply(params.quantileAt, features, points, key)
        const quantiles = at(fractions)
        const q = quantiles.mul(stopGradient(widths).expandDims(1)).sum(-1)
        return { q, edges, logWidths, fractions, quantiles, atEdges: () => at(columns(edges, 1, count - 1)) }
      },
    }
  }

/** Moves the stairs' edges closer to the quantile function in Wasserstein distance, with an entropy bonus on their widths. */
export const fractionProposalLoss = (config: {
  readonly entropyWeight: number
}): Step<'fractionProposalLoss', 'prediction' | 'choice'> =>
  step('fractionProposalLoss', ({ prediction, choice }: { prediction: Staircase; choice: Tensor }) => {
    const { edges, logWidths, quantiles, atEdges } = prediction
    const distance = fractionLoss({
      fractions: edges,
      atFractions: atAction(atEdges(), choice),
      atMidpoints: atAction(quantiles, choice),
    })
    const entropy = logWidths.exp().mul(logWidths).sum(-1).neg()
    return { loss: distance.sub(entropy.mul(config.entropyWeight)) }
  })

/** The fully parameterised quantile function (Yang et al., 2019). */
export const fqf = pipelineAlgorithm({
  id: 'fqf',
  about: 'Fully parameterised quantile function',
  settings: unitFree(settings),
  ...qLearner,
  model: (spec, config) => qModel(spec, config, proposedQuantileHead(config)),
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.updateRewardMoments(config),
    steps.scaleRewards(config),
    steps.replay(
      { spec, config },
      steps.hindsight({ spec, config }),
      steps.explorationBonus({ spec, config }),
      steps.targetQValues(model),
      steps.greedyNextAction(model, config),
      steps.gradientStep(
        offPolicyAdam(config),
        steps.qValues(model),
        steps.quantileRegressionLoss(config),
        fractionProposalLoss(config),
        steps.stDimLoss(model),
      ),
      steps.updateObservationMoments(model),
      steps.updateTarget(config),
    ),
  ],
  presets: fqfPresets,
})
