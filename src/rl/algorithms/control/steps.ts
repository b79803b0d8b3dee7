// The steps of off-policy actor-critics, on `[B, ...]` transitions.
import type { Tensor } from '@tensorflow/tfjs'
import type { Optimizer } from '../../../nn'
import type { TensorTree } from '../../../ttensor'
import type { Decision } from '../../core/agent'
import { annealedAdam } from '../../learning/learn'
import { offPolicyAgent, type OffPolicyModel } from '../../learning/off-policy'
import { updatesWithin, type OffPolicyConfig } from '../../learning/off-policy-settings'
import { step, type RequiredKeys, type Step } from '../../learning/step'
import { weightedMean } from '../../losses/reduce'
import { tdError } from '../../losses/td'
import { lowest, meanOver } from '../../networks/control'
import type { Discounted } from '../../returns/n-step'
import type { DeterministicModel, RawAction } from './deterministic'

/** Networks in which the actor and the critics read the features of one encoder. */
export interface ControlModel extends OffPolicyModel {
  /** `[B, F]`. */
  encode(params: TensorTree, obs: TensorTree): Tensor
  /** Adds `[N, ...]` observations to the moments. */
  observe(params: TensorTree, obs: TensorTree): TensorTree
  /** Each critic's `[B]` values of these actions; or `[B, atoms]` logits, if it is distributional. */
  values(params: TensorTree, features: Tensor, action: TensorTree): Tensor[]
}

/** The forward pass of the critics' gradient step: the encoder's `features`, and a list of each critic's `values`. */
export const criticValues = (
  model: Pick<ControlModel, 'encode' | 'values'>,
): Step<'criticValues', 'obs' | 'action', 'features' | 'values'> =>
  step('criticValues', ({ obs, action }: { obs: TensorTree; action: TensorTree }, { state: { params } }) => {
    const features = model.encode(params, obs)
    return { features, values: model.values(params, features, action) }
  })

export type CriticBatch = Discounted & {
  readonly values: readonly Tensor[]
  readonly nextValue: Tensor
  readonly weight?: Tensor
}

/** The squared TD error `reward + discount * nextValue - value`, averaged over the critics. */
export const criticLoss = (): Step<'criticLoss', RequiredKeys<CriticBatch>> =>
  step('criticLoss', ({ values, reward, discount, nextValue, weight }: CriticBatch) => {
    const errors = values.map((value) => tdError({ value, reward, discount, nextValue }))
    const loss = weightedMean(meanOver(errors.map((error) => error.square())), weight)
    return {
      loss,
      metrics: { criticLoss: loss, value: values[0], priority: meanOver(errors.map((error) => error.abs())) },
    }
  })

// The steps of the deterministic policy gradient. Critics and actor each have a gradient step of their own.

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

/** For `pipelineAlgorithm`: what all of the family have alike. */
export const controlLearner = {
  networks: ['encoder', 'actor', 'critic', 'criticOnly'],
  agent: offPolicyAgent<Decision>,
} as const
