// The steps of off-policy actor-critics, on `[B, ...]` transitions.
import type { Tensor } from '@tensorflow/tfjs'
import type { TensorTree } from '../../../ttensor'
import type { Decision } from '../../core/agent'
import { offPolicyAgent, type OffPolicyModel } from '../../learning/off-policy'
import { step, type RequiredKeys, type Step } from '../../learning/step'
import { weightedMean } from '../../losses/reduce'
import { tdError } from '../../losses/td'
import { meanOver } from '../../networks/control'
import type { Discounted } from '../../returns/n-step'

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

/** For `pipelineAlgorithm`: what all of the family have alike. */
export const controlLearner = {
  networks: ['encoder', 'actor', 'critic', 'criticOnly'],
  agent: offPolicyAgent<Decision>,
} as const
