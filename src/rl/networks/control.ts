// The networks of off-policy actor-critics. The actor and the critics read the features of one encoder, which only the
// critics' loss trains (Yarats et al., 2021): that is steadier, and an image passes through it once for all of them.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { fanInUniform, initAll, mlp, type Encoder, type EncoderParams, type Layer, type MlpParams } from '../../nn'
import { columns } from '../../nn/columns'
import { tidied } from '../../nn/layer'
import type { Key, TensorTree } from '../../ttensor'
import { common } from '../core/common-settings'
import { setting } from '../core/setting'
import type { NetworkOptions } from './actor-critic'
import { encoderFor, imageSettings } from './images'
import { standardizer, type ObservationMoments } from './observations'
import { ownLayer, splitObservation, withoutEncoder } from './own'

export const controlNetworkSettings = {
  hidden: setting.widths([64, 64], 'Hidden layers of the actor, and of each critic.'),
  activation: common.activation('relu'),
  ...imageSettings,
}

/** `critic0`, `critic1` and so on. */
export type CriticsParams = { readonly [critic: string]: MlpParams }
export type ControlParams = {
  readonly encoder: EncoderParams
  readonly moments?: ObservationMoments
  readonly actor: MlpParams
  readonly critics: CriticsParams
}

export interface ControlNetworks {
  readonly init: (key: Key) => ControlParams
  /** Any tree of observations to `[B, F]` features. */
  readonly encode: (params: ControlParams, obs: TensorTree) => Tensor
  /** Adds `[N, ...]` observations to the moments, if there are any. */
  readonly observe: (params: ControlParams, obs: TensorTree) => ControlParams
  /** `[B, actorOutputs]`, at first near 0. */
  readonly actor: (params: MlpParams, features: Tensor) => Tensor
  /** `[B, criticOutputs]` from each critic. `vector` is `[B, actionSize]`, and left out if that size is 0. */
  readonly critics: (params: CriticsParams, features: Tensor, vector?: Tensor) => Tensor[]
}

/** The features that the actor reads, followed by those that only the critics do. */
const sideBySide = (shared: Encoder, privileged: Encoder): Omit<Encoder, 'images'> => ({
  outputs: shared.outputs + privileged.outputs,
  init: (key) => initAll(key, { shared, privileged }) as never,
  apply: (params, obs) =>
    tf.concat([shared.apply(params.shared as never, obs), privileged.apply(params.privileged as never, obs)], -1),
})

export const controlNetworks = (
  { observation }: Pick<Spec, 'observation'>,
  options: NetworkOptions,
  sizes: Readonly<Record<'actorOutputs' | 'critics' | 'actionSize' | 'criticOutputs', number>>,
): ControlNetworks => {
  const { visible, privileged } = splitObservation(options, observation)
  const shared = encoderFor(visible, options)
  const encoder = privileged ? sideBySide(shared, encoderFor(privileged, withoutEncoder(options))) : shared
  const actor = headOf(options, 'actor', shared.outputs, sizes.actorOutputs)
  const critic = headOf(options, 'critic', encoder.outputs + sizes.actionSize, sizes.criticOutputs)
  const names = Array.from({ length: sizes.critics }, (_, i) => `critic${i}`)
  const standard = standardizer(observation)
  return {
    init: (key) => ({
      ...initAll(key, { encoder, actor, critics: copies(names, critic) }),
      ...(options.normalizeObservations && { moments: standard.init() }),
    }),
    encode: (params, obs) => encoder.apply(params.encoder, standard.read(params, obs)),
    observe: standard.observe,
    actor: privileged ? (params, features) => actor.apply(params, columns(features, 0, shared.outputs)) : actor.apply,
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

/** The user's actor or critic, or else an MLP whose outputs start small. */
export const headOf = (
  options: NetworkOptions,
  role: 'actor' | 'critic',
  inputs: number,
  outputs: number,
): Layer<MlpParams> =>
  ownLayer(options, role, { inputs, outputs }) ??
  mlp({ ...options, inputs, outputs, outputInitializer: fanInUniform(0.1) })

/** Parameters of one layer under each of `names`. */
export const copies = <Params>(
  names: readonly string[],
  layer: Pick<Layer<Params>, 'init'>,
): Pick<Layer<Record<string, Params>>, 'init'> => ({
  init: (key) => initAll(key, Object.fromEntries(names.map((name) => [name, layer]))),
})
