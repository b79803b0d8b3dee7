// The steps of the deterministic policy gradient. Critics and actor each have a gradient step of their own.
import type { Tensor } from '@tensorflow/tfjs'
import type { Optimizer } from '../../../nn'
import type { TensorTree } from '../../../ttensor'
import { annealedAdam } from '../../learning/learn'
import { updatesWithin, type OffPolicyConfig } from '../../learning/off-policy-settings'
import { step, type Step } from '../../learning/step'
import { lowest } from '../../networks/control'
import type { DeterministicModel, RawAction } from './deterministic'
import type { ControlModel } from './steps'

/** `nextAction`: the target actor's action at `nextObs`. */
export const targetAction = (model: DeterministicModel): Step<'targetAction', 'nextObs', 'nextAction'> =>
  step('targetAction', ({ nextObs }: { nextObs: TensorTree }, { state: { target } }) => ({
    nextAction: model.propose(target, model.encode(target, nextObs), nextObs).action,
  }))

/** `nextValue`: the target critic's value of `nextAction`. Of several it takes the minimum (clipped double Q-learning). */
export const targetValue = (model: DeterministicModel): Step<'targetValue', 'nextObs' | 'nextAction', 'nextValue'> =>
  step(
    'targetValue',
    ({ nextObs, nextAction }: { nextObs: TensorTree; nextAction: RawAction }, { state: { target } }) => ({
      nextValue: lowest(model.rawValues(target, model.encode(target, nextObs), nextAction)),
    }),
  )

/** The `features` that the actor learns from. Before the critics' step, they are those that it computes anyway. */
export const encodeObservations = (model: ControlModel): Step<'encodeObservations', 'obs', 'features'> =>
  step('encodeObservations', ({ obs }: { obs: TensorTree }, { state }) => ({
    features: model.encode(state.params, obs),
  }))

/** `-Q(obs, actor(obs))` by the first critic, and a penalty on the actor's squared outputs. */
export const deterministicActorLoss = (
  model: DeterministicModel,
  { outputPenalty }: { readonly outputPenalty: number },
): Step<'deterministicActorLoss', 'obs' | 'features'> =>
  step('deterministicActorLoss', ({ obs, features }: { obs: TensorTree; features: Tensor }, { state }) => {
    const { outputs, value } = model.propose(state.params, features, obs)
    return { loss: outputs.square().mean().mul(outputPenalty).sub(value.mean()) }
  })

/** For `gradientStepOn`. Only the critics' loss trains the encoder. */
export const CRITICS = { name: 'critics', parts: ['encoder', 'critics'] } as const
export const ACTOR = { name: 'actor', parts: 'actor' } as const

/** Adam, annealed over the actor's updates. */
export const actorAdam = (
  config: OffPolicyConfig & { actorLearningRate: number | null; actorEvery?: number },
): Optimizer => {
  const learningRate = config.actorLearningRate ?? config.learningRate
  return annealedAdam({ ...config, learningRate }, Math.ceil(updatesWithin(config) / (config.actorEvery ?? 1)))
}
