import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { munchausenError } from '../../losses/td'
import { qHead, type QHeadParams } from '../../networks/q'
import { mdqnPresets } from './presets'
import { qAgent, reading, type Prediction, type QMethodFor } from './q-learning'
import { qSettings } from './settings'

const settings = {
  ...qSettings,
  temperature: setting.positive(0.03, 'Of the softmax policy that the values stand for, in units of scaled reward.'),
  bonusWeight: setting.fraction(0.9, "The share of the action's scaled log-probability that is added to its reward."),
}

/** DQN with a soft maximum, in which the policy rewards itself for the actions that it already prefers. */
const method: QMethodFor<ConfigOf<typeof settings>, QHeadParams, Prediction> = (sizes, config) => ({
  head: reading(qHead(sizes), (q) => ({ q })),
  loss: ({ now, target, next, action, reward, discount, mask, nextMask }) => {
    const step = { q: now.q, targetQ: target().q, nextQ: next.q, action, reward, discount, mask, nextMask }
    const error = munchausenError(step, { temperature: config.temperature, alpha: config.bonusWeight })
    return { loss: error.square().mul(0.5), priority: error.abs() }
  },
})

/** Munchausen DQN (Vieillard et al., 2020). */
export const mdqn = algorithm({
  id: 'mdqn',
  about: 'Munchausen deep Q-learning',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(method),
  presets: mdqnPresets,
})
