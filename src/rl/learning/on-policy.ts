// The agent of the policy-gradient family: it samples from its policy, and hands each rollout to its pipeline.
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import type { Optimizer } from '../../nn'
import type { TensorTree } from '../../ttensor'
import type { Agent, AgentState } from '../core/agent'
import { iterationsWithin } from '../core/config'
import { InputError } from '../core/input-error'
import { policyModel, type PolicyModel, type PolicyModelOptions } from '../networks/policy-model'
import { annealedAdam } from './learn'
import type { OnPolicyConfig } from './on-policy-settings'
import type { Learning } from './pipeline'

/** `logProb` is that of the action under the parameters that chose it. */
export type PolicyDecision = { readonly action: TensorTree; readonly logProb: Tensor; readonly memory?: TensorTree }

type Config = Omit<OnPolicyConfig, 'initialStd' | 'standardizeAdvantages' | 'stDimWeight' | 'stDimPairs'>

/** Adam, annealed over all the gradient steps of the run. */
export const onPolicyAdam = (config: Config): Optimizer => {
  const { steps, envs, rolloutLength, epochs = 1, minibatches = 1, replays = 0 } = config
  const updates = iterationsWithin(steps, envs * rolloutLength) * (1 + replays) * epochs * minibatches
  return annealedAdam(config, updates, 1e-5)
}

export const onPolicyAgent = (
  { model, config }: { readonly model: PolicyModel<TensorTree, unknown>; readonly config: Config },
  { init, learn }: Learning,
): Agent<AgentState, PolicyDecision> => {
  const { envs, minibatches = 1 } = config
  if (model.memory && minibatches > envs) {
    throw new InputError(
      `With a core, a minibatch holds whole environments: minibatches must be at most envs, ${envs}.`,
    )
  }
  return {
    rollout: config,
    ...(model.memory && { memory: model.memory }),
    init: (key) => init(key, model.init(key)),
    explore: (key, params, obs, memory) => {
      const { policy, ...remembered } = model.act(params, { obs, memory })
      const action = policy.sample(key)
      return { action, logProb: policy.logProb(action), ...remembered }
    },
    exploit: (_key, params, obs, memory) => {
      const { policy, ...remembered } = model.act(params, { obs, memory })
      return { action: policy.mode(), ...remembered }
    },
    learn,
  }
}

/** For `pipelineAlgorithm`: an actor and a critic. */
export const actorCritic = {
  networks: ['encoder', 'actor', 'critic', 'criticOnly'],
  model: (spec: Spec, config: PolicyModelOptions): PolicyModel => policyModel(spec, config),
  agent: onPolicyAgent,
} as const

/** For `pipelineAlgorithm`: an actor alone. */
export const actorOnly = {
  networks: ['encoder', 'actor'],
  model: (spec: Spec, config: PolicyModelOptions): PolicyModel => policyModel(spec, config, { critic: false }),
  agent: onPolicyAgent,
} as const
