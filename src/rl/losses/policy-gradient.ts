// Every field has one shape, such as `[B]` or `[T, B]`. Each loss is a scalar.
import type { Tensor } from '@tensorflow/tfjs'
import { recordOf } from '../../tree/arguments'
import { assertSameShape, stopGradient } from '../../ttensor'
import { requireTensors } from '../../ttensor/arguments'
import { tidy } from '../../ttensor/leafwise'
import { weightedMean } from './reduce'

/** What the network says now about a batch of past steps. */
export type ActorCriticPrediction = { readonly logProb: Tensor; readonly entropy: Tensor; readonly value: Tensor }

/** What those steps teach. It gets no gradient. */
export type ActorCriticTargets = {
  readonly advantage: Tensor
  readonly valueTarget: Tensor
  /** Scales each step's terms. Means still divide by the number of steps. */
  readonly weight?: Tensor
}

export interface LossWeights {
  readonly valueWeight: number
  readonly entropyWeight: number
}

export type ActorCriticMetrics = Readonly<Record<'policyLoss' | 'valueLoss' | 'entropy', Tensor>>

/** The means of three terms, and `policyLoss + valueWeight * valueLoss - entropyWeight * entropy`. */
export const actorCriticLoss = (
  terms: Readonly<Record<'gain' | 'valueError' | 'entropy', Tensor>> & Pick<ActorCriticTargets, 'weight'>,
  { valueWeight, entropyWeight }: LossWeights,
): [Tensor, ActorCriticMetrics] => {
  const policyLoss = weightedMean(terms.gain, terms.weight).neg()
  const valueLoss = weightedMean(terms.valueError, terms.weight)
  const entropy = weightedMean(terms.entropy, terms.weight)
  return [
    policyLoss.add(valueLoss.mul(valueWeight)).sub(entropy.mul(entropyWeight)),
    { policyLoss, valueLoss, entropy },
  ]
}

/** REINFORCE (Williams, 1992): `-mean(logProb * advantage)`. */
export const policyGradientLoss = (logProb: Tensor, targets: Omit<ActorCriticTargets, 'valueTarget'>): Tensor => {
  requireTensors('policyGradientLoss', { logProb })
  const { advantage, weight } = recordOf('policyGradientLoss', { targets }, 'advantage')
  assertSameShape('policyGradientLoss', { logProb, advantage, weight })
  return tidy(() => weightedMean(logProb.mul(stopGradient(advantage)), weight).neg())
}

/**
 * The loss of advantage actor-critic (Mnih et al., 2016): the policy gradient, the critic's squared error (not halved)
 * and an entropy bonus. With the targets of `vTrace` it is IMPALA's.
 */
export const a2cLoss = (
  now: ActorCriticPrediction,
  targets: ActorCriticTargets,
  weights: LossWeights,
): [Tensor, ActorCriticMetrics] => {
  recordOf('a2cLoss', { now }, 'logProb', 'entropy', 'value')
  recordOf('a2cLoss', { weights }, 'valueWeight', 'entropyWeight')
  const { advantage, valueTarget, weight } = recordOf('a2cLoss', { targets }, 'advantage', 'valueTarget')
  assertSameShape('a2cLoss', { now, advantage, valueTarget, weight })
  return tidy(() => {
    const gain = now.logProb.mul(stopGradient(advantage))
    const valueError = now.value.sub(stopGradient(valueTarget)).square()
    return actorCriticLoss({ gain, valueError, entropy: now.entropy, weight }, weights)
  })
}
