// What varies among the deterministic actor-critics. K is the number of options of the discrete action, or 1.
import type { Tensor } from '@tensorflow/tfjs'
import { categorical } from '../../../nn'
import type { Key } from '../../../ttensor'
import { tdError } from '../../losses/td'
import { lowest, meanOver } from '../../networks/control'
import type { TransitionBatch } from '../../learning/off-policy-rule'

/** What critics predict, and how they learn it. */
export interface Critics {
  readonly count: number
  /** The numbers in one prediction. */
  readonly outputs: number
  /** `[..., outputs]` predictions to their values `[...]`. */
  value(prediction: Tensor): Tensor
  /** Both `[B]`, from each critic's `[B, outputs]` for the action taken, and each target's for the next action. */
  errors(predictions: Tensor[], next: Tensor[], batch: TransitionBatch): { loss: Tensor; priority: Tensor }
}

/** Critics of the expected return, which all learn from the lowest of their targets. */
export const expectedCritics = (count: number): Critics => ({
  count,
  outputs: 1,
  value: (prediction) => prediction.squeeze([-1]),
  errors: (predictions, next, batch) => {
    const nextValue = lowest(next).squeeze([1])
    const errors = predictions.map((value) => tdError({ ...batch, value: value.squeeze([1]), nextValue }))
    return { loss: meanOver(errors.map((e) => e.square())), priority: meanOver(errors.map((e) => e.abs())) }
  },
})

/** Who makes the discrete choice. The tensors are all `[B, K]`. */
export interface Chooser {
  readonly usesLogits: boolean
  /** The highest legal score is chosen. */
  scores(logits: Tensor, values: Tensor): Tensor
  /** The weight of each option's value in what the actor maximises. */
  shares(logits: Tensor, mask?: Tensor): Tensor
}

/** The actor has a logit for each option, and maximises the value expected under their softmax. */
export const actorChooses: Chooser = {
  usesLogits: true,
  scores: (logits) => logits,
  shares: (logits, mask) => categorical(logits, mask).probs(),
}

/** What sets one algorithm of this family apart. */
export interface Design {
  readonly critics: Critics
  readonly chooser?: Chooser
  /** Changes the `[B, size]` next actions that a target values. */
  readonly smooth?: (key: Key, vector: Tensor) => Tensor
}
