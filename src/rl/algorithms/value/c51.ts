import type { Tensor } from '@tensorflow/tfjs'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { c51Loss } from '../../losses/distributional'
import { atAction } from '../../losses/td'
import { qHead, type QHeadParams } from '../../networks/q'
import { atomSettings, supportOf } from '../atoms'
import { c51Presets } from './presets'
import { qAgent, reading, type QMethodFor } from './q-learning'
import { doubleSetting, qSettings } from './settings'

const settings = { ...qSettings, ...doubleSetting, ...atomSettings }

/** `logits` is `[B, A, atoms]`. */
type Distributions = { readonly q: Tensor; readonly logits: Tensor }

/** A distribution of returns for each action, drawn towards the next one, shifted by the reward and projected. */
const method: QMethodFor<ConfigOf<typeof settings>, QHeadParams, Distributions> = (sizes, config) => {
  const returns = supportOf(config)
  return {
    head: reading(qHead(sizes, config.atoms), (logits) => ({ logits, q: returns.mean(logits.softmax()) })),
    loss: ({ now, action, reward, discount, next, nextAction }) => {
      const logProbs = atAction(now.logits, action).logSoftmax()
      const nextProbs = atAction(next.logits, nextAction).softmax()
      return { loss: c51Loss({ logProbs, nextProbs, reward, discount }, returns) }
    },
  }
}

/** Categorical DQN (Bellemare et al., 2017). With all of its options on, it is Rainbow (Hessel et al., 2018). */
export const c51 = algorithm({
  id: 'c51',
  about: 'Categorical distributional Q-learning',
  needs: needs.discrete,
  steps: 150_000,
  settings,
  agent: qAgent(method),
  presets: c51Presets,
})
