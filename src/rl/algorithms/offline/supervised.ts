import { offlineSettings } from '../../learning/offline'

const { gamma: _gamma, rewardScale: _rewardScale, tau: _tau, targetEvery: _targetEvery, ...others } = offlineSettings

/** The settings of an algorithm that learns no values. */
export const supervisedSettings = others

/** What a sampler is told in place of the rest. */
export const UNDISCOUNTED = { gamma: 1, rewardScale: 1 }
