import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { random } from '../../../ttensor'
import { eitherNeed, needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { offlineAdam, offlineSettings } from '../../learning/offline'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import type { NetworkOptions } from '../../networks/actor-critic'
import * as steps from '../steps'
import { cloningLoss, cloningModel, type CloningModel } from './bc'
import { CRITICS, inSampleAgent, inSampleCritic, inSampleSettings, TARGETS, type InSampleCritic } from './in-sample'
import { iqlPresets } from './presets'

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02 }),
  ...inSampleSettings,
  inverseTemperature: setting.nonNegative(3, 'Inverse temperature (beta) of the advantage weights. 0 is cloning.'),
  maxWeight: setting.positive(100, 'Clip value of the advantage weights.'),
}

export interface IqlModel extends CloningModel {
  readonly critic: InSampleCritic
}

const iqlModel = (spec: Spec, config: NetworkOptions): IqlModel => {
  const [actor, critic] = [cloningModel(spec, config), inSampleCritic(spec, config)]
  const init: IqlModel['init'] = (key, statistics) => {
    const [actorKey, criticKey] = random.split(key)
    return { ...(actor.init(actorKey, statistics) as object), ...critic.init(criticKey) }
  }
  return { ...actor, critic, init }
}

/** Advantage-weighted regression: `weight = min(exp(inverseTemperature * advantage), maxWeight)`. */
export const advantageWeights = (
  config: Record<'inverseTemperature' | 'maxWeight', number>,
): Step<'advantageWeights', 'advantage', 'weight'> =>
  step('advantageWeights', ({ advantage }: { advantage: Tensor }) => {
    const weight = advantage.mul(config.inverseTemperature).minimum(Math.log(config.maxWeight)).exp()
    return { weight, metrics: { weight } }
  })

const ACTOR = { name: 'actor', parts: ['tower', 'head'], metric: 'actorLoss' } as const

/** Implicit Q-learning (Kostrikov et al., 2022). */
export const iql = pipelineAlgorithm({
  id: 'iql',
  about: 'Implicit Q-learning',
  needs: eitherNeed(needs.continuous, needs.discrete),
  ...withDataset(),
  settings,
  networks: ['encoder', 'actor', 'critic'],
  model: iqlModel,
  agent: inSampleAgent,
  learn: ({ spec, config, model: { critic, ...actor } }) => [
    steps.sampleTransitions(
      { spec, config },
      steps.inSampleTargets(critic),
      steps.gradientStepOn(
        CRITICS,
        offlineAdam(config),
        steps.criticValues(critic),
        steps.criticLoss(),
        steps.expectileLoss(critic, config),
      ),
      steps.updateTarget(config, TARGETS),
      advantageWeights(config),
      steps.gradientStepOn(ACTOR, offlineAdam(config), cloningLoss(actor)),
    ),
  ],
  presets: iqlPresets,
})
