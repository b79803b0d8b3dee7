import { withDefaults } from '../../core/setting'
import { controlNetworkSettings } from '../../networks/control'
import { offPolicySettings } from '../../learning/off-policy-settings'

/** What every algorithm of this family takes. By default there is an update for every two steps. */
export const controlSettings = {
  ...withDefaults(offPolicySettings, { updates: 32, tau: 0.01 }),
  ...controlNetworkSettings,
}

export const pendulumConfig = { steps: 30_000, learningRate: 2e-3, gamma: 0.98, rewardScale: 0.1 }
