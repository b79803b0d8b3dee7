import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { batchShape, madeBy, requireShape, requireSizes } from '../checks'
import { guarded, initAll, type Layer } from '../layer'
import { mlp, type MlpParams } from './dense'

export interface MixerOptions {
  readonly agents: number
  /** The features of the global state. */
  readonly stateSize: number
  /** The width of the mixing layer; 32 by default. */
  readonly width?: number
  /** The hidden width of the networks that give the weights; 64 by default. */
  readonly hyperWidth?: number
}

/** Each is a network from the state to that part of the mixing network. */
export type MixerParams = Readonly<Record<'hiddenWeight' | 'hiddenBias' | 'outputWeight' | 'outputBias', MlpParams>>

/** `values` is `[..., agents]`, and `state` is `[..., stateSize]`. */
export type MixerInput = { readonly values: Tensor; readonly state: Tensor }

/**
 * The mixer of QMIX (Rashid et al., 2018): the agents' values to the team's, `[...]`. Hypernetworks make its weights
 * from the state. None is negative, so the result never falls as an agent's value rises.
 *
 *     elu(values @ |hiddenWeight| + hiddenBias) @ |outputWeight| + outputBias
 */
export const mixer = (options: MixerOptions): Layer<MixerParams, MixerInput> => {
  requireRecords('mixer', { options })
  const { agents, stateSize, width = 32, hyperWidth = 64 } = options
  requireSizes('mixer', { agents, stateSize, width, hyperWidth })
  const networks = {
    hiddenWeight: mlp({ inputs: stateSize, hidden: [hyperWidth], outputs: agents * width }),
    hiddenBias: mlp({ inputs: stateSize, hidden: [], outputs: width }),
    outputWeight: mlp({ inputs: stateSize, hidden: [hyperWidth], outputs: width }),
    outputBias: mlp({ inputs: stateSize, hidden: [width], outputs: 1 }),
  }
  return {
    init: (key) => initAll(key, networks),
    apply: guarded(
      'mixer',
      { params: madeBy('init', ...Object.keys(networks)), 'the input': requireRecords },
      (params, { values, state }) => {
        const batch = batchShape('mixer', values, [agents], ['values'])
        requireShape('mixer', state, [...batch, stateSize], ['state'])
        const made = (part: keyof MixerParams): Tensor =>
          networks[part].apply(params[part], state.reshape([-1, stateSize]))
        const weighted = made('hiddenWeight')
          .abs()
          .reshape([-1, agents, width])
          .mul(values.reshape([-1, agents, 1]))
        const hidden = tf.elu(weighted.sum(1).add(made('hiddenBias')))
        return hidden.mul(made('outputWeight').abs()).sum(1, true).add(made('outputBias')).reshape(batch)
      },
    ),
  }
}
