import type { Tensor } from '@tensorflow/tfjs'
import type { Optimizer } from '../../nn'
import { transpose, unsqueeze, type Key, type TensorTree } from '../../ttensor'
import type { Agent, Metrics, Transitions } from '../core/agent'
import { iterationsWithin } from '../core/config'
import { InputError } from '../core/input-error'
import { flattenTime } from '../core/time'
import type { ActorCriticPrediction } from '../losses/policy-gradient'
import type { PolicyModel } from '../networks/policy-model'
import type { OffPolicySteps } from '../returns/off-policy'
import { scaleRewards, standardize } from './advantages'
import { annealedAdam, gradientStep, learner, minibatchEpochs, type Learner, type Loss } from './learn'
import type { OnPolicyConfig } from './on-policy-settings'

/** `logProb` is that of the action under the parameters that chose it. */
export type PolicyDecision = { readonly action: TensorTree; readonly logProb: Tensor; readonly memory?: TensorTree }

/** A rollout, with its `value`, `nextValue` and `logRatio` under the parameters that are about to learn from it. */
export type Appraised = Transitions<PolicyDecision> & OffPolicySteps

/** The least that a model predicts. */
type Appraisal = Pick<ActorCriticPrediction, 'logProb' | 'value'>

export type Targets = { readonly advantage: Tensor; readonly valueTarget?: Tensor }

/** What tells one policy-gradient algorithm from another. Every tensor is `[T, B, ...]`. */
export interface PolicyGradient<T extends Targets, Prediction = ActorCriticPrediction> {
  /** What a whole rollout teaches. It is worked out once, before the first gradient step. */
  readonly targets: (steps: Appraised) => T
  /** The loss of some of those steps. Advantages come standardised, and values scaled, if the settings say so. */
  readonly loss: (now: Prediction, samples: Appraised & T) => readonly [Tensor, Metrics]
}

const optimizerFor = (config: OnPolicyConfig): Optimizer => {
  const { steps, envs, rolloutLength, epochs = 1, minibatches = 1, replays = 0 } = config
  const updates = iterationsWithin(steps, envs * rolloutLength) * (1 + replays) * epochs * minibatches
  return annealedAdam(config, updates, 1e-5)
}

/** The agent that samples from the policy of `model`, and improves it on each rollout as `method` says. */
export const onPolicyAgent = <Params extends TensorTree, T extends Targets, Prediction extends Appraisal>(
  model: PolicyModel<Params, Prediction>,
  config: OnPolicyConfig,
  method: PolicyGradient<T, Prediction>,
): Agent<Learner<Params>, PolicyDecision> => {
  type Samples = Appraised & T
  const { envs, epochs, minibatches = 1, rewardScale = 1 } = config
  if (model.memory && minibatches > envs) {
    throw new InputError(
      `With a core, a minibatch holds whole environments: minibatches must be at most envs, ${envs}.`,
    )
  }
  const optimizer = optimizerFor(config)

  const appraise = (params: Params, steps: Transitions<PolicyDecision>): Appraised => {
    const { value, logProb } = model.predict(params, steps)
    return { ...steps, value, nextValue: model.nextValue(params, steps, value), logRatio: logProb.sub(steps.logProb) }
  }

  const loss: Loss<Params, Samples> = (params, samples) => {
    const scaled = (values: Tensor): Tensor => model.scaleDown(params, values)
    const now = model.predict(params, samples)
    const [own, metrics] = method.loss(
      { ...now, value: scaled(now.value) },
      {
        ...samples,
        advantage: (config.standardizeAdvantages ? standardize : scaled)(samples.advantage),
        ...(samples.valueTarget && { value: scaled(samples.value), valueTarget: scaled(samples.valueTarget) }),
      },
    )
    const [auxiliary, more] = model.auxiliaryLoss?.(params, samples) ?? []
    return [auxiliary ? own.add(auxiliary) : own, { ...metrics, ...more }]
  }

  const improve = (key: Key, state: Learner<Params>, samples: Samples): readonly [Learner<Params>, Metrics] => {
    const update = gradientStep(loss, optimizer)
    if (epochs === undefined) return update(key, state, samples)
    // What is shuffled is sequences, `[N, length, ...]`: with a memory each environment's steps, otherwise single steps.
    const sequences = model.memory ? transpose(samples) : unsqueeze(flattenTime(samples), 1)
    const onSequences: typeof update = (batchKey, before, batch) => update(batchKey, before, transpose(batch))
    return minibatchEpochs(key, state, onSequences, { epochs, minibatches })(sequences)
  }

  return {
    rollout: config,
    ...(model.memory && { memory: model.memory }),
    init: (key) => learner(model.init(key), optimizer),
    explore: (key, params, obs, memory) => {
      const { policy, ...remembered } = model.act(params, { obs, memory })
      const action = policy.sample(key)
      return { action, logProb: policy.logProb(action), ...remembered }
    },
    exploit: (_key, params, obs, memory) => {
      const { policy, ...remembered } = model.act(params, { obs, memory })
      return { action: policy.mode(), ...remembered }
    },
    learn: (key, state, rollout) => {
      const steps = appraise(state.params, scaleRewards(rewardScale)(rollout))
      const samples = { ...steps, ...method.targets(steps) }
      const rescaled = samples.valueTarget ? model.rescale(state.params, samples.valueTarget.flatten()) : state.params
      const [after, metrics] = improve(key, { ...state, params: rescaled }, samples)
      // Only now may the moments of observations move: the recorded probabilities were those of the old ones.
      return [{ ...after, params: model.observe(after.params, flattenTime(rollout.obs)) }, metrics]
    },
  }
}
