import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { random, stopGradient } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { ruleOf } from '../../learning/off-policy'
import { offlineAgent, offlineSettings, offlineUpdates } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import { step, type Step } from '../../learning/step'
import { actionVector } from '../../networks/action-vector'
import { meanOver, type ControlNetworks, type ControlParams } from '../../networks/control'
import { squashed, squashedGaussian, squashedGaussianSettings } from '../control/sac'
import { drawKeys, softUpdate } from '../control/soft'
import { conservativeGap, conservativeSettings } from './conservative'
import { cqlPresets } from './presets'

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02 }),
  ...squashedGaussianSettings,
  ...conservativeSettings,
  actionSamples: setting.integer(1, 256)(4, 'Actions that the penalty draws at random, and as many from the policy.'),
}

/**
 * The integral of `exp(Q)` over all actions is estimated by importance sampling, from the uniform distribution and from
 * the policy. Each draw is weighed by the density of the even mixture of the two, so no weight can be large.
 */
export const conservativePenalty = (
  spec: Spec,
  networks: ControlNetworks,
  config: ConfigOf<typeof settings>,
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
    const logCount = logPolicy
      .sub(logUniform)
      .softplus()
      .add(logUniform + Math.log(actionSamples))
    const gaps = networks
      .critics(params.critics, features.tile([draws, 1]), vectors)
      .map((q, i) => conservativeGap(byRow(q.flatten().sub(logCount)), values[i]))
    const loss = meanOver(gaps).mean().mul(config.conservativeWeight)
    return { loss, metrics: { criticLoss: context.metrics.criticLoss.add(loss) } }
  })

/** Conservative Q-learning (Kumar et al., 2020): SAC, whose critics value the data's actions above all others. */
export const cql = algorithm({
  id: 'cql',
  about: 'Conservative Q-learning',
  needs: needs.continuous,
  ...withDataset(),
  settings,
  agent: (spec, config) => {
    const model = squashedGaussian(spec, config)
    const rule = ruleOf(
      model,
      softUpdate(model, config, offlineUpdates(config), conservativePenalty(spec, model.networks, config)),
    )
    return offlineAgent(spec, config, rule, transitionSampler(config))
  },
  presets: cqlPresets,
})
