import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, type Spec } from '../../envs'
import { requireSpecs } from '../../envs/arguments'
import { encoder, initAll, mlp, type EncoderParams, type MlpParams } from '../../nn'
import { requireProbabilities } from '../../nn/checks'
import { tidied } from '../../nn/layer'
import { recordOf } from '../../tree/arguments'
import { reshape, stopGradient, type Key, type TensorTree } from '../../ttensor'
import { actionHead } from './actions'

export interface CuriosityOptions {
  /** The width of the learned features; 32 by default. */
  readonly features?: number
  /** The hidden layers of each of the three networks; `[64]` by default. */
  readonly hidden?: readonly number[]
  /** The share of the forward model in the loss; 0.2 by default. */
  readonly forwardWeight?: number
}

export type CuriosityParams = Readonly<Record<'embed' | 'forward' | 'inverse', MlpParams>> &
  Readonly<Record<'observation' | 'action', EncoderParams>> & { readonly head: TensorTree }

/** `[N, ...]` or `[T, B, ...]` steps. The shape of `reward` tells which. */
export type CuriositySteps = Readonly<Record<'obs' | 'action' | 'nextObs', TensorTree>> & { readonly reward: Tensor }

export interface Curiosity {
  readonly init: (key: Key) => CuriosityParams
  /** The surprise of each step, shaped as `reward` and without gradient. Scale it, and add it to the reward. */
  readonly bonus: (params: CuriosityParams, steps: CuriositySteps) => Tensor
  /** For `gradientStep`. */
  readonly loss: (
    params: CuriosityParams,
    steps: CuriositySteps,
  ) => [Tensor, Readonly<Record<'forwardLoss' | 'inverseLoss', Tensor>>]
}

/**
 * The intrinsic curiosity module (Pathak et al., 2017). Features are learned by guessing the action from two successive
 * observations, so they leave out what the agent cannot affect. The bonus is half the squared error of a model that
 * predicts the next features. That error does not train the features, which would then collapse to a constant.
 */
export const curiosity = (spec: Spec, options: CuriosityOptions = {}): Curiosity => {
  requireSpecs('curiosity', { spec })
  const { features = 32, hidden = [64], forwardWeight = 0.2 } = recordOf('curiosity', { options })
  requireProbabilities('curiosity', { forwardWeight })
  const [observation, action, head] = [encoder(spec.observation), encoder(spec.action), actionHead(spec.action)]
  const embed = mlp({ inputs: observation.outputs, hidden, outputs: features })
  const forward = mlp({ inputs: features + action.outputs, hidden, outputs: features })
  const inverse = mlp({ inputs: 2 * features, hidden, outputs: head.inputs })

  const errors = (
    params: CuriosityParams,
    { reward, ...steps }: CuriositySteps,
  ): Record<'surprise' | 'logProb', Tensor> => {
    const flat = (part: TensorTree): TensorTree => reshape(part, [-1], reward.rank)
    const [obs, taken, nextObs] = [steps.obs, steps.action, steps.nextObs].map(flat)
    const [now, next] = [obs, nextObs].map((x) => embed.apply(params.embed, observation.apply(params.observation, x)))
    const predicted = forward.apply(
      params.forward,
      tf.concat([stopGradient(now), action.apply(params.action, taken)], 1),
    )
    const guess = head.apply(
      params.head,
      inverse.apply(params.inverse, tf.concat([now, next], 1)),
      actionMask(obs, spec),
    )
    return { surprise: predicted.sub(stopGradient(next)).square().sum(1).mul(0.5), logProb: guess.logProb(taken) }
  }

  return {
    init: (key) => initAll(key, { observation, action, head, embed, forward, inverse }),
    bonus: tidied((params, steps) => stopGradient(errors(params, steps).surprise.reshape(steps.reward.shape))),
    loss: tidied((params, steps) => {
      const { surprise, logProb } = errors(params, steps)
      const [forwardLoss, inverseLoss] = [surprise.mean(), logProb.mean().neg()]
      return [forwardLoss.mul(forwardWeight).add(inverseLoss.mul(1 - forwardWeight)), { forwardLoss, inverseLoss }]
    }),
  }
}
