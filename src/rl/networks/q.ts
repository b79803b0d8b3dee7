// A Q-network is a torso, from observations to features, and a head, from features to numbers for each action.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import {
  activation,
  dense,
  initAll,
  mlp,
  noisyDense,
  type Activation,
  type DenseParams,
  type EncoderParams,
  type MlpParams,
  type NoisyDenseParams,
} from '../../nn'
import { random, type Key, type TensorTree } from '../../ttensor'
import { InputError } from '../core/input-error'
import type { Network, NetworkOptions } from './actor-critic'
import { encoderFor } from './images'
import { standardizer, type ObservationMoments } from './observations'
import { ownLayer, type WithNetworks } from './own'

export type QTorsoParams = {
  readonly encoder: EncoderParams
  readonly mlp?: MlpParams
  readonly moments?: ObservationMoments
}

/** Observations with any leading axes to features `[..., outputs]`: the encoder, and then every layer of `hidden`. */
export const qTorso = (
  { observation }: Spec,
  options: NetworkOptions,
): Network<QTorsoParams, Tensor> & { readonly outputs: number } => {
  const { hidden, activation, normalizeObservations } = options
  const [standard, encoder] = [standardizer(observation), encoderFor(observation, options)]
  const outputs = hidden.at(-1) ?? encoder.outputs
  const layers = mlp({
    inputs: encoder.outputs,
    hidden: hidden.slice(0, -1),
    outputs,
    activation,
    outputActivation: activation,
  })
  return {
    outputs,
    init: (key) => ({
      ...(hidden.length > 0 ? initAll(key, { encoder, mlp: layers }) : initAll(key, { encoder })),
      ...(normalizeObservations && { moments: standard.init() }),
    }),
    apply: (params, obs) => {
      const features = encoder.apply(params.encoder, standard.read(params, obs))
      return params.mlp ? layers.apply(params.mlp, features) : features
    },
    observe: standard.observe,
  }
}

/** The last hidden layer is the head's, and the others are the torso's. A Q-network of the user's replaces them all. */
export const splitHidden = ({ hidden, ownNetworks }: NetworkOptions): Record<'torso' | 'head', readonly number[]> => ({
  torso: ownNetworks?.q ? [] : hidden.slice(0, -1),
  head: hidden.slice(-1),
})

/** A layer that may be random. Without a key it is not. */
export interface KeyedLayer<Params = TensorTree, Out = Tensor> {
  init(key: Key): Params
  apply(params: Params, features: Tensor, key?: Key): Out
}

export interface QHeadOptions extends WithNetworks {
  readonly inputs: number
  readonly actions: number
  readonly hidden: readonly number[]
  readonly activation: Activation
  readonly dueling: boolean
  readonly noisy?: boolean
}

type StreamParams = { readonly [layer: string]: MlpParams[string] | NoisyDenseParams }
export type QHeadParams = { readonly actions: StreamParams; readonly state?: StreamParams }

const stream = (options: QHeadOptions, outputs: number): KeyedLayer<StreamParams> => {
  const own = ownLayer(options, 'q', { inputs: options.inputs, outputs })
  if (own && options.noisy) throw new InputError('The setting noisy needs the built-in Q-network, not one of your own.')
  if (own) return own as KeyedLayer<StreamParams>
  const sizes = [options.inputs, ...options.hidden, outputs]
  const layer = options.noisy ? noisyDense : dense
  const layers = sizes
    .slice(1)
    .map((size, i) => layer({ inputs: sizes[i], outputs: size }) as KeyedLayer<StreamParams[string]>)
  const between = activation(options.activation)
  return {
    init: (key) => initAll(key, Object.fromEntries(layers.map((layer, i) => [`layer${i}`, layer]))),
    apply: (params, features, key) =>
      layers.reduce((x, { apply }, i) => {
        const noiseKey = options.noisy && key ? random.fold(key, i) : undefined
        return apply(params[`layer${i}`], i === 0 ? x : between(x), noiseKey)
      }, features),
  }
}

/**
 * Features `[..., inputs]` to `[..., actions]`, or with `atoms` to `[..., actions, atoms]`. A dueling head (Wang et al.,
 * 2016) has two streams, and gives `value + advantage - mean(advantage)`.
 */
export const qHead = (options: QHeadOptions, atoms?: number): KeyedLayer<QHeadParams> => {
  const actions = stream(options, options.actions * (atoms ?? 1))
  const state = options.dueling && stream(options, atoms ?? 1)
  return {
    init: (key) => (state ? initAll(key, { actions, state }) : initAll(key, { actions })),
    apply: (params, features, key) => {
      const axis = features.rank - 1
      const shape = (count: number): number[] => [...features.shape.slice(0, axis), count, ...(atoms ? [atoms] : [])]
      const each = actions.apply(params.actions, features, key).reshape(shape(options.actions))
      if (!state) return each
      const value = state.apply(params.state!, features, key && random.fold(key, options.hidden.length + 1))
      return each.sub(each.mean(axis, true)).add(value.reshape(shape(1)))
    },
  }
}

export interface QuantileFunction {
  init(key: Key): TensorTree
  /** Features `[B, inputs]` and fractions `[B, N]`, from 0 to 1, to quantiles `[B, actions, N]`. */
  apply(params: TensorTree, features: Tensor, fractions: Tensor, key?: Key): Tensor
}

/** Any quantile of each action's return (Dabney et al., 2018): `head(features * relu(dense(cos(pi * i * fraction))))`. */
export const quantileFunction = (options: QHeadOptions, cosines: number): QuantileFunction => {
  const [embedding, head] = [dense({ inputs: cosines, outputs: options.inputs }), qHead(options)]
  return {
    init: (key) => initAll(key, { embedding, head }),
    apply: (params: { embedding: DenseParams; head: QHeadParams }, features, fractions, key) => {
      const waves = fractions.expandDims(-1).mul(tf.range(0, cosines).mul(Math.PI)).cos()
      const mixed = embedding.apply(params.embedding, waves).relu().mul(features.expandDims(1))
      return head.apply(params.head, mixed, key).transpose([0, 2, 1])
    },
  }
}
