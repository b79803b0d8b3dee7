// What DQN and its descendants share: a torso, a head of the algorithm's choice, and how they act by its values.
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll } from '../../../nn'
import { random, type Key, type TensorTree } from '../../../ttensor'
import type { Decision, Metrics } from '../../core/agent'
import { InputError } from '../../core/input-error'
import { needs } from '../../core/needs'
import { boltzmann, epsilonGreedy, greedy, maxBoltzmann } from '../../exploration/discrete'
import { offPolicyAgent, type OffPolicyModel } from '../../learning/off-policy'
import { stDim, type FramePairs, type StDimParams } from '../../losses/st-dim'
import { actionVector, type ActionVector } from '../../networks/action-vector'
import { encoderFor } from '../../networks/images'
import {
  qHead,
  qTorso,
  splitHidden,
  type KeyedLayer,
  type QHeadOptions,
  type QHeadParams,
  type QTorsoParams,
} from '../../networks/q'
import { epsilonSchedule, type QConfig } from './settings'

/** What a head gives: `q`, the expected returns `[B, A]`, and whatever else its loss needs. */
export type QPrediction = { readonly q: Tensor }

/** A head gets a key, for its noise, except when the agent exploits. */
export type QHead<P extends QPrediction> = {
  init(key: Key): TensorTree
  apply(params: TensorTree, features: Tensor, key?: Key): P
}

export interface QModel<P extends QPrediction = QPrediction>
  extends OffPolicyModel, Pick<ActionVector, 'choiceOf' | 'maskOf'> {
  predict(params: TensorTree, obs: TensorTree, key?: Key): P
  /** Adds `[N, ...]` observations to the moments. */
  observe(params: TensorTree, obs: TensorTree): TensorTree
  /** The weighted ST-DIM loss, if it is on. */
  auxiliaryLoss?(params: TensorTree, frames: FramePairs): readonly [Tensor, Metrics]
}

type Params = { readonly torso: QTorsoParams; readonly head: TensorTree; readonly stDim?: StDimParams }

const EXPLORATION = { 'epsilon-greedy': epsilonGreedy, boltzmann, 'max-boltzmann': maxBoltzmann }

export const qModel = <P extends QPrediction>(
  spec: Spec,
  config: QConfig,
  headFor: (sizes: QHeadOptions) => QHead<P>,
): QModel<P> => {
  const { exploration, boltzmannTemperature: temperature } = config
  if (config.noisy && exploration !== 'epsilon-greedy') {
    throw new InputError(
      `The setting noisy explores by itself, and cannot be combined with ${exploration} exploration.`,
    )
  }
  const { choices, choiceOf, maskOf, toAction } = actionVector(spec)
  const hidden = splitHidden(config)
  const torso = qTorso(spec, { ...config, hidden: hidden.torso })
  const head = headFor({ ...config, inputs: torso.outputs, actions: choices, hidden: hidden.head })
  const contrastive = config.stDimWeight > 0 ? stDim(encoderFor(spec.observation, config), config) : undefined
  const epsilonAt = epsilonSchedule(config)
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
      const choice = config.noisy
        ? greedy(q, mask)
        : EXPLORATION[exploration](actionKey, q, { epsilon: epsilonAt(steps), temperature, mask })
      return { action: toAction({ choice }) }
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
export const reading = <P extends QPrediction>(
  head: KeyedLayer<QHeadParams>,
  read: (output: Tensor) => P,
): QHead<P> => ({
  init: head.init,
  apply: (params: QHeadParams, features, key) => read(head.apply(params, features, key)),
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
