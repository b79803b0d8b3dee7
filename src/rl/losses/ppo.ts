import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import { actorCriticLoss } from './policy-gradient'
import type { ActorCriticMetrics, ActorCriticPrediction, ActorCriticTargets, LossWeights } from './policy-gradient'

/** The targets, with what the network said when the steps were taken. */
export type PpoSamples = ActorCriticTargets & { readonly logProb: Tensor; readonly value: Tensor }

export interface PpoLossOptions extends LossWeights {
  /** The probability ratio earns nothing beyond `1 ± clip`. */
  readonly clip: number
  /** A negative advantage counts at most this many times (Ye et al., 2020). */
  readonly dualClip?: number | null
  /** The value earns nothing by moving further than this from its recorded one. */
  readonly valueClip?: number | null
}

export type PpoMetrics = ActorCriticMetrics & Readonly<Record<'approxKl' | 'clipFraction', Tensor>>

export type Clips = Pick<PpoLossOptions, 'clip' | 'dualClip'>

/** `min(ratio * A, clip(ratio) * A)`; with a dual clip, at least `dualClip * A` where `A < 0`. */
export const clippedSurrogate = (ratio: Tensor, advantage: Tensor, { clip, dualClip }: Clips): Tensor => {
  const clipped = tf.minimum(ratio.mul(advantage), ratio.clipByValue(1 - clip, 1 + clip).mul(advantage))
  return dualClip == null ? clipped : tf.where(advantage.less(0), clipped.maximum(advantage.mul(dualClip)), clipped)
}

/** How far the policy has moved from the one that the ratios refer to. */
export const ratioMetrics = (logRatio: Tensor, { clip }: Clips): Omit<PpoMetrics, keyof ActorCriticMetrics> => ({
  approxKl: logRatio.mean().neg(),
  clipFraction: logRatio.exp().sub(1).abs().greater(clip).toFloat().mean(),
})

/** Half the squared error; with a value clip, that of the value or of the clipped value, whichever is larger. */
export const clippedValueError = (
  value: Tensor,
  old: Pick<PpoSamples, 'value' | 'valueTarget'>,
  { valueClip }: Pick<PpoLossOptions, 'valueClip'>,
): Tensor => {
  const error = (estimate: Tensor): Tensor => estimate.sub(old.valueTarget).square().mul(0.5)
  if (valueClip == null) return error(value)
  return tf.maximum(error(value), error(old.value.add(value.sub(old.value).clipByValue(-valueClip, valueClip))))
}

/**
 * The loss of proximal policy optimisation (Schulman et al., 2017), and its parts:
 * `policyLoss + valueWeight * valueLoss - entropyWeight * entropy`.
 */
export const ppoLoss = (
  now: ActorCriticPrediction,
  samples: PpoSamples,
  options: PpoLossOptions,
): [Tensor, PpoMetrics] => {
  recordOf('ppoLoss', { now }, 'logProb', 'entropy', 'value')
  recordOf('ppoLoss', { samples }, 'logProb', 'value', 'advantage', 'valueTarget')
  recordOf('ppoLoss', { options }, 'clip', 'valueWeight', 'entropyWeight')
  const { logProb, value, advantage, valueTarget, weight } = samples
  assertSameShape('ppoLoss', { now, logProb, value, advantage, valueTarget, weight })
  return tidy(() => {
    const old = stopGradient({ logProb, value, advantage, valueTarget })
    const logRatio = now.logProb.sub(old.logProb)
    const ratio = logRatio.exp()

    const terms = {
      gain: clippedSurrogate(ratio, old.advantage, options),
      valueError: clippedValueError(now.value, old, options),
    }
    const [loss, metrics] = actorCriticLoss({ ...terms, entropy: now.entropy, weight }, options)
    return [loss, { ...metrics, ...ratioMetrics(logRatio, options) }]
  })
}
