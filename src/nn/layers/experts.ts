import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireLists, requireRecords } from '../../tree/arguments'
import { type Key, stopGradient, type TensorTree } from '../../ttensor'
import { activation } from '../activations'
import { batchShape, requireLayers, requireSizes } from '../checks'
import { columns, oneHot } from '../columns'
import { categorical } from '../distributions/categorical'
import type { Initializer } from '../initializers'
import { applying, initAll, type Layer, tidied } from '../layer'
import { dense, type DenseParams } from './dense'

export type SwiGluParams = { readonly [Name in 'gate' | 'up' | 'down']: DenseParams }

export interface SwiGluOptions {
  /** The size of the last axis, in and out. */
  readonly features: number
  readonly hidden: number
  readonly initializer?: Initializer
}

/** `down(silu(gate(x)) * up(x))` (Shazeer, 2020). */
export const swiGlu = (options: SwiGluOptions): Layer<SwiGluParams> => {
  requireRecords('swiGlu', { options })
  const { features, hidden, initializer } = options
  requireSizes('swiGlu', { features, hidden })
  const widen = dense({ inputs: features, outputs: hidden, initializer })
  const narrow = dense({ inputs: hidden, outputs: features, initializer })
  const silu = activation('silu')
  return {
    init: (key) => initAll(key, { gate: widen, up: widen, down: narrow }),
    apply: applying('swiGlu', ['down', 'gate', 'up'], ({ gate, up, down }, x) =>
      narrow.apply(down, silu(widen.apply(gate, x)).mul(widen.apply(up, x))),
    ),
  }
}

/** `router`, and `expert0`, `expert1` and so on. */
export type ExpertsParams = { readonly router: DenseParams; readonly [expert: string]: TensorTree }

export interface ExpertsOptions {
  readonly features: number
  /** Layers from `[N, features]` to the same shape. They need not be of one kind. */
  readonly experts: readonly { init(key: Key): TensorTree; apply(params: TensorTree, x: Tensor): Tensor }[]
  /** The experts that each token goes to; 2 by default. */
  readonly top?: number
}

export interface MixtureOfExperts extends Layer<ExpertsParams> {
  /** The output, and a scalar to add to the loss: 0 if the experts are used evenly, and at most `experts / top - 1`. */
  readonly withPenalty: (params: ExpertsParams, x: Tensor) => readonly [Tensor, Tensor]
}

/**
 * Each token is the sum of its `top` likeliest experts, weighted by a softmax over those alone (Shazeer et al., 2017).
 * A single one is weighted by its probability among all, so that the router still learns. Every expert computes every
 * token: shapes stay static, no token is dropped, and none depends on another.
 *
 *     penalty = experts * sum(share of the choices * mean probability) - 1     (Fedus et al., 2021)
 */
export const mixtureOfExperts = (options: ExpertsOptions): MixtureOfExperts => {
  requireRecords('mixtureOfExperts', { options })
  requireLists('mixtureOfExperts', { experts: options.experts })
  options.experts.forEach((expert, i) => requireLayers('mixtureOfExperts', { [`experts[${i}]`]: expert }))
  const { features, experts, top = 2 } = options
  const count = experts.length
  requireSizes('mixtureOfExperts', { features, experts: count, top })
  if (top > count) throw new RangeError(`mixtureOfExperts: top is ${top}, but there are only ${count} experts`)
  const router = dense({ inputs: features, outputs: count })
  const named = Object.fromEntries(experts.map((expert, i) => [`expert${i}`, expert]))

  const withPenalty: MixtureOfExperts['withPenalty'] = applying('mixtureOfExperts', ['router'], (params, x) => {
    batchShape('mixtureOfExperts', x, [features])
    const tokens = x.reshape([-1, features])
    const logits = router.apply(params.router, tokens)
    const probs = categorical(logits).probs()
    const chosen = oneHot(tf.topk(stopGradient(logits), top).indices, count).sum(1)
    const kept = probs.mul(chosen)
    const gates = top === 1 ? kept : kept.div(kept.sum(1, true))
    const parts = experts.map((expert, i) => expert.apply(params[`expert${i}`], tokens).mul(columns(gates, i, 1)))
    const overlap = chosen.mean(0).mul(probs.mean(0)).sum()
    return [tf.addN(parts).reshape(x.shape), overlap.mul(count / top).sub(1)]
  })

  return {
    init: (key) => initAll(key, { ...named, router }),
    apply: tidied((params, x) => withPenalty(params, x)[0]),
    withPenalty,
  }
}
