import type { Spec } from '../../../envs'
import { random } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { eitherNeed, needs } from '../../core/needs'
import { setting, withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import type { Learner } from '../../learning/learn'
import { offlineAgent, offlineSettings, offlineUpdates, type OfflineRule } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import type { PolicyParams } from '../../networks/actor-critic'
import { cloning } from './bc'
import { inSampleCritic, inSampleSettings, type InSampleState } from './in-sample'
import { iqlPresets } from './presets'

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02 }),
  ...inSampleSettings,
  inverseTemperature: setting.nonNegative(3, 'How sharply better actions are preferred, per scaled reward. 0 clones.'),
  maxWeight: setting.positive(100, 'The most that one action of the data may count.'),
}

type State = Learner<PolicyParams> & { readonly critic: InSampleState }

/** The policy clones the data's actions, each weighted by `exp(inverseTemperature * (Q - V))`. */
const implicitRule = (spec: Spec, config: ConfigOf<typeof settings>): OfflineRule<State> => {
  const critic = inSampleCritic(spec, config, offlineUpdates(config))
  const actor = cloning(spec, config)
  return {
    init: (key, statistics) => {
      const [actorKey, criticKey] = random.split(key)
      return { ...actor.init(actorKey, statistics), critic: critic.init(criticKey) }
    },
    exploit: actor.exploit,
    update: (key, before, batch) => {
      const advantage = critic.q(before.critic, batch.obs, batch.action).sub(critic.value(before.critic, batch.obs))
      const weight = advantage.mul(config.inverseTemperature).minimum(Math.log(config.maxWeight)).exp()
      const [after, { loss, entropy }] = actor.update(key, before, { ...batch, weight })
      const [judged, metrics] = critic.update(key, before.critic, batch)
      return [
        { ...after, critic: judged },
        { ...metrics, actorLoss: loss, entropy, weight: weight.mean() },
      ]
    },
  }
}

/** Implicit Q-learning (Kostrikov et al., 2022). */
export const iql = algorithm({
  id: 'iql',
  about: 'Implicit Q-learning',
  needs: eitherNeed(needs.continuous, needs.discrete),
  ...withDataset(),
  settings,
  agent: (spec, config) => offlineAgent(spec, config, implicitRule(spec, config), transitionSampler(config)),
  presets: iqlPresets,
})
