// The networks of off-policy actor-critics. The actor and the critics read the features of one encoder, which only the
// critics' loss trains (Yarats et al., 2021): that is steadier, and an image passes through it once for all of them.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { fanInUniform, initAll, mlp, type Activation, type EncoderParams, type MlpParams } from '../../nn'
import { tidied } from '../../nn/layer'
import type { Key, TensorTree } from '../../ttensor'
import { common } from '../core/common-settings'
import { setting } from '../core/setting'
import { encoderFor, imageSettings, type ImageOptions } from './images'

export const controlNetworkSettings = {
  hidden: setting.widths([64, 64], 'Hidden layers of the actor, and of each critic.'),
  activation: common.activation('relu'),
  ...imageSettings,
}

/** `critic0`, `critic1` and so on. */
export type CriticsParams = { readonly [critic: string]: MlpParams }
export type ControlParams = {
  readonly encoder: EncoderParams
  readonly actor: MlpParams
  readonly critics: CriticsParams
}

export interface ControlNetworks {
  readonly init: (key: Key) => ControlParams
  /** Any tree of observations to `[B, F]` features. */
  readonly encode: (params: EncoderParams, obs: TensorTree) => Tensor
  /** `[B, actorOutputs]`, at first near 0. */
  readonly actor: (params: MlpParams, features: Tensor) => Tensor
  /** `[B, criticOutputs]` from each critic. `vector` is `[B, actionSize]`, and left out if that size is 0. */
  readonly critics: (params: CriticsParams, features: Tensor, vector?: Tensor) => Tensor[]
}

export const controlNetworks = (
  { observation }: Pick<Spec, 'observation'>,
  options: ImageOptions & { readonly hidden: readonly number[]; readonly activation: Activation },
  sizes: Readonly<Record<'actorOutputs' | 'critics' | 'actionSize' | 'criticOutputs', number>>,
): ControlNetworks => {
  const { hidden, activation } = options
  const encoder = encoderFor(observation, options)
  const body = { hidden, activation, outputInitializer: fanInUniform(0.1) }
  const actor = mlp({ ...body, inputs: encoder.outputs, outputs: sizes.actorOutputs })
  const critic = mlp({ ...body, inputs: encoder.outputs + sizes.actionSize, outputs: sizes.criticOutputs })
  const names = Array.from({ length: sizes.critics }, (_, i) => `critic${i}`)
  const critics = { init: (key: Key) => initAll(key, Object.fromEntries(names.map((name) => [name, critic]))) }
  return {
    init: (key) => initAll(key, { encoder, actor, critics }),
    encode: encoder.apply,
    actor: actor.apply,
    critics: tidied((params, features, vector) => {
      const inputs = vector ? tf.concat([features, vector], 1) : features
      return names.map((name) => critic.apply(params[name], inputs))
    }),
  }
}

/** The lowest of several critics' values. A policy seeks out overestimates, and this offsets them. */
export const lowest = (values: readonly Tensor[]): Tensor => values.reduce((least, value) => least.minimum(value))

/** The mean of several critics' losses or errors. */
export const meanOver = (terms: readonly Tensor[]): Tensor => tf.addN([...terms]).div(terms.length)
