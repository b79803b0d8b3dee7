import type { ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { offlineSettings } from '../../learning/offline'
import { inSampleSettings } from '../offline/in-sample'

/** What every algorithm of this family takes. */
export const generativeSettings = {
  ...inSampleSettings,
  ...withDefaults(offlineSettings, { learningRate: 2e-3, tau: 0.02 }),
  hidden: setting.widths([64, 64], 'Hidden layers of every network.'),
  activation: { ...inSampleSettings.activation, about: "That of the critic. The other networks' is silu." },
  model: setting.oneOf(['diffusion', 'flow'], 'Generative model: variance-preserving diffusion, or flow matching.'),
  solver: setting.oneOf(['midpoint', 'euler', 'rk4'], 'The ODE solver. A step runs the network 2, 1 or 4 times.'),
  solverSteps: setting.integer(1, 1000)(4, 'Solver steps from noise to an action.'),
  pretraining: setting.fraction(0.8, 'Fraction of the updates that pretrain the critic and the behaviour model.'),
  inverseTemperature: setting.nonNegative(
    4,
    'Inverse temperature (beta), for advantages with a root mean square of 1.',
  ),
}

export type GenerativeConfig = ConfigOf<typeof generativeSettings>
