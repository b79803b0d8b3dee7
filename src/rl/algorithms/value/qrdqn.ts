import type { Tensor } from '@tensorflow/tfjs'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { quantileLoss, quantileMidpoints } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { qHead, type QHeadParams } from '../../networks/q'
import { qrdqnPresets } from './presets'
import { qAgent, reading, type QMethodFor } from './q-learning'
import { doubleSetting, qSettings, quantileSettings } from './settings'

const settings = { ...qSettings, ...doubleSetting, ...quantileSettings(16) }

/** `quantiles` is `[B, A, N]`. */
type Quantiles = { readonly q: Tensor; readonly quantiles: Tensor }

/** Each action's return as quantiles at fixed fractions, regressed on those of the next action. */
const qrdqnMethod: QMethodFor<ConfigOf<typeof settings>, QHeadParams, Quantiles> = (sizes, config) => ({
  head: reading(qHead(sizes, config.quantiles), (quantiles) => ({ quantiles, q: quantiles.mean(-1) })),
  loss: ({ now, action, reward, discount, next, nextAction }) => {
    const [quantiles, nextQuantiles] = [atAction(now.quantiles, action), atAction(next.quantiles, nextAction)]
    const fractions = quantileMidpoints(config.quantiles)
    return { loss: quantileLoss({ quantiles, fractions, nextQuantiles, reward, discount }, config) }
  },
})

/** Quantile regression DQN (Dabney et al., 2018). */
export const qrdqn = algorithm({
  id: 'qrdqn',
  about: 'Quantile regression Q-learning',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(qrdqnMethod),
  presets: qrdqnPresets,
})
