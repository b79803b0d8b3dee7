import { common } from '../../core/common-settings'
import { withDefaults } from '../../core/setting'
import { offPolicySettings } from '../../learning/off-policy-settings'
import { controlNetworkSettings } from '../../networks/control'

/** What every algorithm of this family takes. By default there is an update for every two steps. */
export const controlSettings = {
  ...withDefaults(offPolicySettings, { updates: 32, tau: 0.01 }),
  ...controlNetworkSettings,
  normalizeObservations: common.normalizeObservations(false),
}
