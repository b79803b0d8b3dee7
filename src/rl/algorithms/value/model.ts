// What DQN and its descendants share: a torso, a head of the algorithm's choice, and how they act by its values.
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll } from '../../../nn'
import { random, type Key, type TensorTree } from '../../../ttensor'
import type { Decision, Metrics } from '../../core/agent'
import { needs } from '../../core/needs'
import { greedy } from '../../exploration/discrete'
import { offPolicyAgent, type OffPolicyModel } from '../../learning/off-policy'
import { stDim, type FramePairs, type StDimParams } from '../../losses/st-dim'
import { actionVector, type ActionVector } from '../../networks/action-vector'
import { encoderFor } from '../../networks/images'
import { qHead, qTorso, splitHidden, type KeyedLayer, type QHeadOptions, type QTorsoParams } from '../../networks/q'
import { exploring } from './exploration'
import type { QConfig } from './settings'

/** What a head gives: `q`, the expected returns `[B, A]`, and whatever else its loss needs. */
export type QPrediction = { readonly q: Tensor }

/** A head gets a key, for its noise, except when the agent exploits. */
export type QHead<P extends QPrediction> = KeyedLayer<TensorTree, P>

export interface QModel<P extends QPrediction = QPrediction>
  extends OffPolicyModel, Pick<ActionVector, 'choiceOf' | 'maskOf'> {
  predict(params: TensorTree, obs: TensorTree, key?: Key): P
  /** Adds `[N, ...]` observations to the moments. */
  observe(params: TensorTree, obs: TensorTree): TensorTree
  /** The weighted ST-DIM loss, if it is on. */
  auxiliaryLoss?(params: TensorTree, frames: FramePairs): readonly [Tensor, Metrics]
}

type Params = { readonly torso: QTorsoParams; readonly head: TensorTree; readonly stDim?: StDimParams }

export const qModel = <P extends QPrediction>(
  spec: Spec,
  config: QConfig,
  headFor: (sizes: QHeadOptions) => QHead<P>,
): QModel<P> => {
  const { choices, choiceOf, maskOf, toAction } = actionVector(spec)
  const hidden = splitHidden(config)
  const torso = qTorso(spec, { ...config, hidden: hidden.torso })
  const head = headFor({ ...config, inputs: torso.outputs, actions: choices, hidden: hidden.head })
  const contrastive = config.stDimWeight > 0 ? stDim(encoderFor(spec.observation, config), config) : undefined
  const explore = exploring(config)
  const predict = (params: Params, obs: TensorTree, key?: Key): P =>
    head.apply(params.head, torso.apply(params.torso, obs), key)
  return {
    choiceOf,
    maskOf,
    predict,
    init: (key) => (contrastive ? initAll(key, { torso, head, stDim: contrastive }) : initAll(key, { torso, head })),
    explore: (key, params: Params, obs, steps) => {
      const [headKey, stepKey] = random.split(key)
      // `steps` stays the same throughout a rollout, and so then do the coin and the random action.
      const actionKey = config.holdRandom ? random.fold(random.key(config.seed), steps.toInt()) : stepKey
      const [{ q }, mask] = [predict(params, obs, headKey), maskOf(obs)]
      return { action: toAction({ choice: (config.noisy ? greedy : explore(actionKey, steps))(q, mask) }) }
    },
    exploit: (_key, params: Params, obs) => ({
      action: toAction({ choice: greedy(predict(params, obs).q, maskOf(obs)) }),
    }),
    observe: (params: Params, obs) => ({ ...params, torso: torso.observe(params.torso, obs) }),
    ...(contrastive && {
      auxiliaryLoss: (params: Params, frames) => {
        const [loss, metrics] = contrastive.loss(params.stDim!, params.torso.encoder, frames)
        return [loss.mul(config.stDimWeight), metrics]
      },
    }),
  }
}

/** A head whose numbers are read by `read`. */
export const reading = <P extends QPrediction>(head: KeyedLayer, read: (output: Tensor) => P): QHead<P> => ({
  init: head.init,
  apply: (params, features, key) => read(head.apply(params, features, key)),
})

/** One value for each action. */
export const scalarHead = (sizes: QHeadOptions): QHead<QPrediction> => reading(qHead(sizes), (q) => ({ q }))

/** For `pipelineAlgorithm`: what all of the family have alike. */
export const qLearner = {
  needs: needs.discrete,
  steps: 150_000,
  networks: ['encoder', 'q'],
  agent: offPolicyAgent<Decision>,
} as const
