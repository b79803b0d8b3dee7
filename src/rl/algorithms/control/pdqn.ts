import * as tf from '@tensorflow/tfjs'
import { algorithm } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { expectedCritics, type Chooser } from './design'
import { deterministicAgent, deterministicSettings } from './deterministic'
import { pdqnPresets } from './presets'

/** The option of the highest value is chosen, as in DQN. The actor raises the sum of all legal options' values. */
const criticChooses: Chooser = {
  usesLogits: false,
  scores: (_logits, values) => values,
  shares: (logits, mask) => mask?.toFloat() ?? tf.onesLike(logits),
}

/** P-DQN (Xiong et al., 2018): an actor proposes the continuous part of an action, and Q-learning picks the rest. */
export const pdqn = algorithm({
  id: 'pdqn',
  about: 'Parametrised DQN, for hybrid actions',
  needs: needs.hybrid,
  steps: 100_000,
  settings: deterministicSettings,
  agent: (spec, config) => deterministicAgent(spec, config, { critics: expectedCritics(1), chooser: criticChooses }),
  presets: pdqnPresets,
})
