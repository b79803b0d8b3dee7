import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import {
  encoder,
  initAll,
  mlp,
  orthogonal,
  type Activation,
  type EncoderParams,
  type Layer,
  type MlpParams,
} from '../../nn'
import type { TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { actionHead, type ActionDistribution } from './actions'

export interface NetworkOptions {
  readonly hidden: readonly number[]
  readonly activation: Activation
}

type TowerParams = { readonly encoder: EncoderParams; readonly mlp: MlpParams }
export type ValueParams = TowerParams
export type PolicyParams = { readonly tower: TowerParams; readonly head: TensorTree }

/** Any tree of observations to `[B, outputs]`. Weights start orthogonal, those of the last layer scaled by `gain`. */
const tower = (
  { observation }: Spec,
  { hidden, activation }: NetworkOptions,
  { outputs, gain }: { readonly outputs: number; readonly gain: number },
): Layer<TowerParams, TensorTree> => {
  const initializer = orthogonal(Math.SQRT2)
  const features = encoder(observation)
  const body = mlp({
    inputs: features.outputs,
    hidden,
    outputs,
    activation,
    initializer,
    outputInitializer: orthogonal(gain),
  })
  return {
    init: (key) => initAll(key, { encoder: features, mlp: body }),
    apply: (params, obs) => tidy(() => body.apply(params.mlp, features.apply(params.encoder, obs))),
  }
}

/**
 * Observations to a distribution over actions, which at first hardly depends on them.
 * The distribution holds new tensors, so apply this inside `jit` or `tf.tidy`.
 */
export const policyNetwork = (
  spec: Spec,
  options: NetworkOptions,
): Layer<PolicyParams, TensorTree, ActionDistribution> => {
  const head = actionHead(spec.action)
  const body = tower(spec, options, { outputs: head.inputs, gain: 0.01 })
  return {
    init: (key) => initAll(key, { tower: body, head }),
    apply: (params, obs) => head.apply(params.head, body.apply(params.tower, obs)),
  }
}

/** Observations to their values, `[B]`. */
export const valueNetwork = (spec: Spec, options: NetworkOptions): Layer<ValueParams, TensorTree, Tensor> => {
  const body = tower(spec, options, { outputs: 1, gain: 1 })
  return { init: body.init, apply: (params, obs) => tidy(() => body.apply(params, obs).squeeze([1])) }
}
