// Tuned settings by environment, and the returns that they reach.
import { scoring } from '../offline/presets'

/** All four share these, on mixed data. */
export const generativePresets = {
  'Pendulum-v1': { ...scoring(90, 'Pendulum-v1'), config: { steps: 15_000, gamma: 0.98, rewardScale: 0.1 } },
}
