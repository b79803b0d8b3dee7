import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { huber } from '../../losses/reduce'
import { atAction, tdError } from '../../losses/td'
import { qHead, type QHeadParams } from '../../networks/q'
import { dqnPresets } from './presets'
import { qAgent, reading, type Prediction, type QMethodFor } from './q-learning'
import { doubleSetting, qSettings } from './settings'

const settings = {
  ...qSettings,
  ...doubleSetting,
  huber: setting.optional(setting.positive, 'Errors beyond this count in a straight line, and not by their square.'),
}

/** One value for each action, drawn towards `reward + discount * nextQ[nextAction]`. */
export const dqnMethod: QMethodFor<ConfigOf<typeof settings>, QHeadParams, Prediction> = (sizes, config) => ({
  head: reading(qHead(sizes), (q) => ({ q })),
  loss: ({ now, action, reward, discount, next, nextAction }) => {
    const error = tdError({ value: atAction(now.q, action), reward, discount, nextValue: atAction(next.q, nextAction) })
    return { loss: config.huber === null ? error.square().mul(0.5) : huber(error, config.huber), priority: error.abs() }
  },
})

/** Deep Q-learning (Mnih et al., 2015). Double, dueling, n-step, prioritised and noisy DQN are its options. */
export const dqn = algorithm({
  id: 'dqn',
  about: 'Deep Q-learning',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(dqnMethod),
  presets: dqnPresets,
})
