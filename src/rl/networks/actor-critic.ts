// Running statistics lie among the parameters, so that a saved policy is whole. They get no gradient, and so only an
// optimiser with weight decay would move them.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, type Spec } from '../../envs'
import { requireSpecs } from '../../envs/arguments'
import { actionMaskSpace } from '../../envs/spaces-mask'
import { dense, initAll, mlp, orthogonal, popArt } from '../../nn'
import type { Activation, EncoderParams, Layer, MlpParams, PopArtState } from '../../nn'
import { tidied } from '../../nn/layer'
import { entries } from '../../tree'
import { recordOf } from '../../tree/arguments'
import { clone, TensorError, type TensorTree } from '../../ttensor'
import { describe } from '../../ttensor/check'
import { actionHead, type ActionDistribution } from './actions'
import { encoderFor, type ImageOptions } from './images'
import { standardizer, type ObservationMoments } from './observations'
import { ownLayer } from './own'

export interface NetworkOptions extends ImageOptions {
  readonly hidden: readonly number[]
  readonly activation: Activation
  /** Standardises boxes, but for images, by the moments of all that `observe` has been given. */
  readonly normalizeObservations?: boolean
}

export type TowerParams = {
  readonly encoder: EncoderParams
  readonly mlp: MlpParams
  readonly moments?: ObservationMoments
}
export type ValueParams = TowerParams & { readonly popArt?: PopArtState }
export type PolicyParams = { readonly tower: TowerParams; readonly head: TensorTree }

/** A layer over any tree of observations. */
export interface Network<Params, Out> extends Layer<Params, TensorTree, Out> {
  /** Adds `[N, ...]` observations to the moments. Without `normalizeObservations` nothing changes. */
  readonly observe: (params: Params, obs: TensorTree) => Params
}

/** PopArt rescales a dense last layer, so one that starts as the identity follows a critic of the user's. */
const withLastLayer = (own: Layer<MlpParams>, last: string): Layer<MlpParams> => {
  const identity = dense({ inputs: 1, outputs: 1, initializer: (_key, shape) => tf.ones([...shape]) })
  return {
    init: (key) => initAll(key, { own, [last]: identity }) as MlpParams,
    apply: (params, x) => identity.apply(params[last], own.apply(params.own as unknown as MlpParams, x)),
  }
}

/** Observations to `[B, outputs]`. Weights start orthogonal, those of the last layer scaled by `gain`. */
const tower = <Params extends TowerParams>(
  { observation }: Spec,
  { hidden, activation, normalizeObservations, ...options }: NetworkOptions & { readonly popArt?: boolean },
  { role, outputs, gain }: { readonly role: 'actor' | 'critic'; readonly outputs: number; readonly gain: number },
): Network<Params, Tensor> => {
  const [initializer, outputInitializer] = [orthogonal(Math.SQRT2), orthogonal(gain)]
  const [standard, features] = [standardizer(observation), encoderFor(observation, options)]
  const sizes = { inputs: features.outputs, outputs }
  const own = ownLayer(options, role, sizes)
  const body =
    own && role === 'critic' && options.popArt
      ? withLastLayer(own, `layer${hidden.length}`)
      : (own ?? mlp({ ...sizes, hidden, activation, initializer, outputInitializer }))
  return {
    init: (key) => {
      const weights = initAll(key, { encoder: features, mlp: body })
      return (normalizeObservations ? Object.freeze({ ...weights, moments: standard.init() }) : weights) as Params
    },
    apply: tidied((params, obs) => {
      const inputs = standard.read(params, obs)
      return body.apply(params.mlp, features.apply(params.encoder, inputs))
    }),
    observe: tidied((params, obs) => clone(standard.observe(params, obs))),
  }
}

/**
 * Observations to a distribution over the actions that their mask allows, which at first hardly depends on them.
 * `initialStd`, 1 by default, is the first deviation of a continuous action, in half-widths of its range.
 * The distribution holds new tensors, so apply this inside `jit` or `tf.tidy`.
 */
export const policyNetwork = (
  spec: Spec,
  options: NetworkOptions & { readonly initialStd?: number },
): Network<PolicyParams, ActionDistribution> => {
  requireSpecs('policyNetwork', { spec })
  recordOf('policyNetwork', { options })
  const masked = actionMaskSpace(spec) !== undefined
  const head = actionHead(spec.action, options.initialStd)
  const body = tower(spec, options, { role: 'actor', outputs: head.inputs, gain: 0.01 })
  return {
    init: (key) => initAll(key, { tower: body, head }),
    apply: (params, obs) =>
      head.apply(params.head, body.apply(params.tower, obs), masked ? actionMask(obs, spec) : undefined),
    observe: (params, obs) => ({ tower: body.observe(params.tower, obs), head: clone(params.head) }),
  }
}

/** `apply` gives values `[B]` in the units of the rewards. Without `popArt`, the other two change nothing. */
export interface ValueNetwork extends Network<ValueParams, Tensor> {
  /** Follows the scale of `[N]` value targets, and leaves every prediction as it was. */
  readonly rescale: (params: ValueParams, targets: Tensor) => ValueParams
  /** Divides by the running deviation of the targets. Take errors between values that have passed through this. */
  readonly scaleDown: (params: ValueParams, values: Tensor) => Tensor
}

/** Observations to their values. With `popArt` they start at 0, so that nothing has a scale until the rewards give one. */
export const valueNetwork = (spec: Spec, options: NetworkOptions & { readonly popArt?: boolean }): ValueNetwork => {
  requireSpecs('valueNetwork', { spec })
  recordOf('valueNetwork', { options })
  const body = tower<ValueParams>(spec, options, { role: 'critic', outputs: 1, gain: options.popArt ? 0 : 1 })
  // Only its statistics are used: the weights are those of the tower's last layer.
  const scale = popArt({ inputs: 1, outputs: 1, debias: true, minStd: 1e-8, maxStd: 1e12 })
  const last = `layer${options.hidden.length}`
  return {
    ...body,
    init: (key) =>
      options.popArt ? Object.freeze({ ...body.init(key), popArt: scale.initialState() }) : body.init(key),
    apply: tidied((params, obs) => {
      const output = body.apply(params, obs)
      if (output.rank !== 2) {
        const [[path, leaf]] = entries(obs)
        const problem = `expected one batch axis, got ${describe(leaf)}. Merge time and batch with flattenTime`
        throw new TensorError('valueNetwork', ['obs', ...path], problem)
      }
      return (params.popArt ? scale.unnormalize(params.popArt, output) : output).squeeze([1])
    }),
    rescale: tidied((before, targets) => {
      if (!before.popArt) return clone(before)
      const { params, state } = scale.update(before.mlp[last], before.popArt, targets.expandDims(-1))
      return clone({ ...before, mlp: { ...before.mlp, [last]: params }, popArt: state })
    }),
    scaleDown: tidied((params, values) => (params.popArt ? values.div(scale.std(params.popArt)) : values.clone())),
  }
}
