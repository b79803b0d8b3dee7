import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { huber } from '../../losses/reduce'
import { atAction, tdError } from '../../losses/td'
import { needs } from '../../core/needs'
import { qHead, type QHeadParams } from '../../networks/q'
import { zoo } from '../published'
import { qAgent, reading, type Prediction, type QMethodFor } from './q-learning'
import { CLASSIC_CONTROL, doubleSetting, qSettings } from './settings'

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

const classic = { ...CLASSIC_CONTROL, steps: 150_000, rewardScale: 0.1 }

/** Deep Q-learning (Mnih et al., 2015). Double, dueling, n-step, prioritised and noisy DQN are its options. */
export const dqn = algorithm({
  id: 'dqn',
  about: 'Deep Q-learning',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(dqnMethod),
  presets: {
    'CartPole-v1': {
      target: 475,
      config: classic,
      published: zoo(500),
      variants: { 'all-options': { target: 475, config: { dueling: true, noisy: true, alpha: 0.6 } } },
    },
    'Acrobot-v1': {
      target: -90,
      config: { ...classic, nStep: 3, updates: 24, epsilon: 0.1 },
      published: zoo(-76.6),
    },
    // Random pushes that change at every step cancel out, and never reach the flag.
    'MountainCar-v0': {
      target: -120,
      config: { ...classic, holdRandom: true, rolloutLength: 32, updates: 32 },
      published: zoo(-100.8),
    },
    // Five times the return of random play.
    'MiniBreakout-v0': {
      target: 0.9,
      config: {
        steps: 200_000,
        envs: 16,
        rolloutLength: 8,
        updates: 8,
        batchSize: 64,
        capacity: 30_000,
        nStep: 3,
        learningRate: 2e-3,
        convolutions: [{ outputs: 16, kernel: 3, stride: 2, padding: 1 }],
        imageFeatures: 64,
        hidden: [],
      },
      variants: { 'st-dim': { target: 0.9, config: { stDimWeight: 0.001, stDimPairs: 16 } } },
    },
  },
})
