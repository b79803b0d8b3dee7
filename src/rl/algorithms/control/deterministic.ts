// The deterministic policy gradient (Silver et al., 2014): critics learn Q(obs, action), and the actor climbs the first.
// With hybrid actions a critic takes the continuous part, and has a head for each of the K options of the discrete one.
// Without them K is 1.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { categorical } from '../../../nn'
import { columns } from '../../../nn/columns'
import { random, type TensorTree } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { eitherNeed, needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { epsilonGreedy, greedy } from '../../exploration/discrete'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import { controlNetworks, type ControlParams } from '../../networks/control'
import type { Support } from '../../returns/support'
import { actionNoise, noiseSettings } from './noise'
import { controlSettings } from './settings'
import type { ControlModel } from './steps'

export const deterministicSettings = {
  ...controlSettings,
  ...noiseSettings,
  epsilon: setting.fraction(0.1, 'Epsilon of epsilon-greedy exploration, for a discrete part of the action.'),
  actorLearningRate: setting.optional(setting.positive, "The actor's learning rate, if not learningRate."),
  actorEvery: setting.count(1, 'Policy delay: critic updates for each actor update.'),
  outputPenalty: setting.nonNegative(1e-4, "L2 penalty on the actor's outputs before tanh, against saturation."),
}

export const continuousOrHybrid = eitherNeed(needs.continuous, needs.hybrid)

type Config = ConfigOf<typeof deterministicSettings>

/** Who makes the discrete choice. The tensors are all `[B, K]`. */
export interface Chooser {
  readonly usesLogits: boolean
  /** The highest legal score is chosen. */
  scores(logits: Tensor, values: Tensor): Tensor
  /** The weight of each option's value in what the actor maximises. */
  shares(logits: Tensor, mask?: Tensor): Tensor
}

/** The actor has a logit for each option, and maximises the value expected under their softmax. */
const actorChooses: Chooser = {
  usesLogits: true,
  scores: (logits) => logits,
  shares: (logits, mask) => categorical(logits, mask).probs(),
}

/** An action as the networks see it: `[B, size]` in [-1, 1], and the int32 `[B]` discrete choice. */
export type RawAction = { readonly vector: Tensor; readonly choice: Tensor }

export interface DeterministicModel extends ControlModel {
  /** The actor's `outputs` before `tanh`, its `action`, and the `[B]` `value` that it maximises. Under `jit`, only the fields in use are computed. */
  propose(
    params: TensorTree,
    features: Tensor,
    obs: TensorTree,
  ): { readonly outputs: Tensor; readonly action: RawAction; readonly value: Tensor }
  /** As `values`. */
  rawValues(params: TensorTree, features: Tensor, action: RawAction): Tensor[]
}

/** With a `support`, each critic gives a logit for each of its atoms. */
export const deterministicModel = (
  spec: Spec,
  config: Config & { readonly critics?: number },
  { support, chooser = actorChooses }: { readonly support?: Support; readonly chooser?: Chooser } = {},
): DeterministicModel => {
  const { size, choices, vectorOf, choiceOf, toAction, maskOf } = actionVector(spec)
  const logitCount = chooser.usesLogits && choices > 1 ? choices : 0
  const networks = controlNetworks(spec, config, {
    actorOutputs: size + logitCount,
    critics: config.critics ?? 1,
    actionSize: size,
    criticOutputs: choices * (support?.size ?? 1),
  })
  const noise = actionNoise(size, config)
  const { encode, observe } = networks

  /** Each critic's `[B, K]`, or `[B, K, atoms]`. */
  const predict = (params: ControlParams, features: Tensor, vector: Tensor): Tensor[] =>
    networks
      .critics(params.critics, features, vector)
      .map((all) => (support ? all.reshape([-1, choices, support.size]) : all))
  const rawValues = (params: ControlParams, features: Tensor, { vector, choice }: RawAction): Tensor[] =>
    predict(params, features, vector).map((all) => atAction(all, choice))

  const forward = (
    params: ControlParams,
    features: Tensor,
  ): Record<'outputs' | 'vector' | 'logits' | 'values' | 'scores', Tensor> => {
    const outputs = networks.actor(params.actor, features)
    const vector = columns(outputs, 0, size).tanh()
    const logits = logitCount ? columns(outputs, size, choices) : tf.zeros([vector.shape[0], choices])
    const [first] = predict(params, features, vector)
    const values = support ? support.mean(categorical(first).probs()) : first
    return { outputs, vector, logits, values, scores: chooser.scores(logits, values) }
  }
  const propose: DeterministicModel['propose'] = (params: ControlParams, features, obs) => {
    const [{ outputs, vector, logits, values, scores }, mask] = [forward(params, features), maskOf(obs)]
    return {
      outputs,
      action: { vector, choice: greedy(scores, mask) },
      value: chooser.shares(logits, mask).mul(values).sum(1),
    }
  }

  return {
    memory: noise.memory,
    init: networks.init,
    encode,
    observe,
    propose,
    rawValues,
    values: (params: ControlParams, features, action) =>
      rawValues(params, features, { vector: vectorOf(action), choice: choiceOf(action) }),
    explore: (key, params: ControlParams, obs, _steps, memory) => {
      const [noiseKey, choiceKey] = random.split(key)
      const proposal = forward(params, encode(params, obs))
      const { vector, ...remembered } = noise.perturb(noiseKey, proposal.vector, memory)
      const choice = epsilonGreedy(choiceKey, proposal.scores, { epsilon: config.epsilon, mask: maskOf(obs) })
      return { action: toAction({ vector, choice }), ...remembered }
    },
    exploit: (_key, params: ControlParams, obs) => ({
      action: toAction(propose(params, encode(params, obs), obs).action),
    }),
  }
}
