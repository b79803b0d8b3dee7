import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { maskLogits } from '../../../nn/distributions/categorical'
import { random, stopGradient } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { datasetAgent, offlineAdam, offlineSettings } from '../../learning/offline'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { actionVector } from '../../networks/action-vector'
import { meanOver, type ControlParams } from '../../networks/control'
import { squashed, squashedGaussian, squashedGaussianSettings } from '../control/sac'
import { drawKeys, type SoftModel } from '../control/soft'
import { controlLearner } from '../control/steps'
import * as steps from '../steps'
import { cqlPresets } from './presets'

export const conservativeSettings = {
  conservativeWeight: setting.nonNegative(1, 'Coefficient (alpha) of the CQL penalty on out-of-distribution actions.'),
}

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02 }),
  ...squashedGaussianSettings,
  ...conservativeSettings,
  actionSamples: setting.integer(1, 256)(4, 'Uniform action samples for the penalty, and as many from the policy.'),
}

/**
 * `logSumExp(q) - taken`, the penalty of CQL(H) (Kumar et al., 2020). `q` is `[B, A]`, and `taken` the `[B]` values of
 * the data's actions. It is least where `softmax(q)` is the data's own policy. Only actions that `mask` allows count.
 */
export const conservativeGap = (q: Tensor, taken: Tensor, mask?: Tensor): Tensor =>
  tf.tidy(() => (mask ? maskLogits(q, mask) : q).logSumExp(1).sub(taken))

/**
 * The integral of `exp(Q)` over all actions is estimated by importance sampling, from the uniform distribution and from
 * the policy. Each draw is weighed by the density of the even mixture of the two, so no weight can be large.
 */
export const conservativeLoss = (
  spec: Spec,
  { networks }: SoftModel,
  config: Pick<ConfigOf<typeof settings>, 'actionSamples' | 'conservativeWeight'>,
): Step<'conservativeLoss', 'features' | 'values'> =>
  step('conservativeLoss', ({ features, values }: { features: Tensor; values: Tensor[] }, context) => {
    const [key, params] = [drawKeys(context).penalty, context.state.params as ControlParams]
    const [{ size }, { actionSamples }, [rows]] = [actionVector(spec), config, features.shape]
    const [uniformKey, policyKey] = random.split(key)
    const outputs = stopGradient(networks.actor(params.actor, features))
    const vectors = tf.concat([
      random.uniform(uniformKey, [actionSamples * rows, size], -1, 1),
      squashed(outputs.tile([actionSamples, 1])).sample(policyKey),
    ])
    const draws = 2 * actionSamples
    const byRow = (x: Tensor): Tensor => x.reshape([draws, rows]).transpose()
    // log(draws * (uniform + policy) / 2), where the uniform density is 2^-size.
    const logUniform = -size * Math.LN2
    const logPolicy = squashed(outputs.tile([draws, 1])).logProb(vectors)
    const logMixture = logPolicy.sub(logUniform).softplus()
    const logCount = logMixture.add(logUniform + Math.log(actionSamples))
    const gaps = networks
      .critics(params.critics, features.tile([draws, 1]), vectors)
      .map((q, i) => conservativeGap(byRow(q.flatten().sub(logCount)), values[i]))
    const loss = meanOver(gaps).mean().mul(config.conservativeWeight)
    return { loss, metrics: { criticLoss: context.metrics.criticLoss?.add(loss) ?? loss } }
  })

/** Conservative Q-learning (Kumar et al., 2020): SAC, whose critics value the data's actions above all others. */
export const cql = pipelineAlgorithm({
  id: 'cql',
  about: 'Conservative Q-learning',
  needs: needs.continuous,
  ...withDataset(),
  settings,
  networks: controlLearner.networks,
  model: (spec, config) => squashedGaussian(spec, { ...config, normalizeObservations: false }),
  agent: datasetAgent,
  learn: ({ spec, config, model }) => [
    steps.sampleTransitions(
      { spec, config },
      steps.softTargetValue(model),
      steps.gradientStep(
        offlineAdam(config),
        steps.criticValues(model),
        steps.criticLoss(),
        conservativeLoss(spec, model, config),
        steps.softActorLoss(model),
        steps.temperatureLoss(config),
      ),
      steps.updateTarget(config, ['encoder', 'critics']),
    ),
  ],
  presets: cqlPresets,
})
