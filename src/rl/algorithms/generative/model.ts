// All generative policies aim at `behaviour(a | s) * exp(beta * advantage(s, a))`, the best policy under a KL penalty to
// the data (Zhang et al., 2024). First a critic learns the advantage, and a generative model the behaviour. Then both
// are fixed, and a policy is extracted from them: the algorithms differ in that step alone.
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import {
  diffusion,
  flowMatching,
  initAll,
  type EncoderParams,
  type GenerativeModel,
  type MlpParams,
  type SolverOptions,
} from '../../../nn'
import type { Key, TensorTree } from '../../../ttensor'
import { needs } from '../../core/needs'
import { withDataset } from '../../datasets/hooks'
import type { OfflineModel } from '../../learning/offline'
import { actionVector } from '../../networks/action-vector'
import { encoderFor } from '../../networks/images'
import { ownLayer, type WithNetworks } from '../../networks/own'
import { inSampleAgent, inSampleCritic, type InSampleCritic } from '../offline/in-sample'
import { generativePresets } from './presets'
import type { GenerativeConfig } from './settings'

export type GenerativeParams = {
  readonly cloned: { readonly encoder: EncoderParams; readonly behaviour: MlpParams }
  readonly policy: MlpParams
}

/** How to solve the ODE, and the `[B, F]` features of the observations. */
export type Conditioned = SolverOptions & { readonly condition: Tensor }

/** The network whose parameters are `params.policy`. It acts with `[B, size]` vectors, scaled to [-1, 1]. */
export type Extracted = {
  init(key: Key): MlpParams
  act(key: Key, params: GenerativeParams, given: Conditioned): Tensor
}

export interface GenerativePolicyModel<Policy = Extracted> extends OfflineModel {
  readonly critic: InSampleCritic
  readonly generator: GenerativeModel
  readonly policy: Policy
  given(params: TensorTree, obs: TensorTree): Conditioned
  vectorOf(action: TensorTree): Tensor
  /** Its inverse, clipped to the bounds. */
  toAction(vector: Tensor): TensorTree
}

/** A policy that is a generative model like that of the behaviour. */
export const samplingPolicy = (generator: GenerativeModel): Extracted => ({
  init: generator.init,
  act: (key, params, given) => generator.sample(params.policy, key, given),
})

export const generativeModel = <Policy extends Extracted>(
  spec: Spec,
  config: GenerativeConfig & WithNetworks,
  policyFor: (generator: GenerativeModel) => Policy,
): GenerativePolicyModel<Policy> => {
  const { size, vectorOf, toAction } = actionVector(spec)
  const [encoder, critic] = [encoderFor(spec.observation, config), inSampleCritic(spec, config)]
  const generator = (config.model === 'flow' ? flowMatching : diffusion)({
    size,
    conditionSize: encoder.outputs,
    hidden: config.hidden,
    network: (sizes) => ownLayer(config, 'denoiser', sizes),
  })
  const [policy, solving] = [policyFor(generator), { solver: config.solver, steps: config.solverSteps }]
  const model: GenerativePolicyModel<Policy> = {
    ...{ critic, generator, policy, vectorOf },
    toAction: (vector) => toAction({ vector: vector.clipByValue(-1, 1) }),
    given: ({ cloned }: GenerativeParams, obs) => ({ ...solving, condition: encoder.apply(cloned.encoder, obs) }),
    init: (key) => {
      const all = initAll(key, { encoder, behaviour: generator, critic, policy: policy as Extracted })
      return { ...all.critic, cloned: { encoder: all.encoder, behaviour: all.behaviour }, policy: all.policy }
    },
    exploit: (key, params: GenerativeParams, obs) => ({
      action: model.toAction(policy.act(key, params, model.given(params, obs))),
    }),
  }
  return model
}

/** For `pipelineAlgorithm`: what all of the family have alike. */
export const generativeLearner = {
  needs: needs.continuous,
  ...withDataset(),
  networks: ['encoder', 'critic', 'denoiser'],
  agent: inSampleAgent,
  presets: generativePresets,
} as const
