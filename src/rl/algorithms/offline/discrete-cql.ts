import { algorithm } from '../../core/algorithm'
import { checkSettings } from '../../core/config'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { offlineAgent, offlineSettings, offlineUpdates } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import { atAction } from '../../losses/td'
import { imageSettings } from '../../networks/images'
import { dqn, dqnMethod } from '../value/dqn'
import { qLearning } from '../value/q-learning'
import { conservativeGap, conservativeSettings } from './conservative'
import { discreteCqlPresets } from './presets'

const { hidden, activation, dueling, double, huber, nStep } = dqn.settings

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02, maxGradNorm: 10 }),
  ...withDefaults({ hidden, activation, dueling, double, huber, nStep }, { nStep: 3 }),
  ...imageSettings,
  ...conservativeSettings,
}

/** DQN's loss, and the penalty. */
const conservativeMethod =
  (weight: number): typeof dqnMethod =>
  (sizes, config) => {
    const { head, loss } = dqnMethod(sizes, config)
    return {
      head,
      loss: (backup) => {
        const { now, action, mask } = backup
        return { loss: loss(backup).loss.add(conservativeGap(now.q, atAction(now.q, action), mask).mul(weight)) }
      },
    }
  }

/** Conservative Q-learning for a discrete action (Kumar et al., 2020), on double DQN. */
export const discreteCql = algorithm({
  id: 'discrete-cql',
  about: 'Conservative Q-learning for a discrete action',
  needs: needs.discrete,
  ...withDataset(),
  settings,
  agent: (spec, config) => {
    // DQN's other settings are about exploring. Observations arrive standardised.
    const asDqn = { ...checkSettings(dqn.settings, {}), ...config, normalizeObservations: false }
    const rule = qLearning(spec, asDqn, conservativeMethod(config.conservativeWeight), offlineUpdates(config))
    return offlineAgent(spec, config, rule, transitionSampler(config))
  },
  presets: discreteCqlPresets,
})
