import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { ended } from '../../../envs/env'
import { categorical, initAll, type MlpParams } from '../../../nn'
import { columns, oneHot } from '../../../nn/columns'
import { gather, reshape, stopGradient, type TensorTree } from '../../../ttensor'
import type { Transitions } from '../../core/agent'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { onPolicyAdam, onPolicyAgent } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { comaLoss, type ComaPrediction } from '../../losses/coma'
import type { LossWeights } from '../../losses/policy-gradient'
import { atAction } from '../../losses/td'
import type { ActionDistribution } from '../../networks/actions'
import type { NetworkOptions } from '../../networks/actor-critic'
import { headOf } from '../../networks/control'
import type { PolicyModel } from '../../networks/policy-model'
import type { QTorsoParams } from '../../networks/q'
import type { TorsoOptions } from '../../networks/torso'
import type { BootstrappedSteps } from '../../returns/backup'
import { nextValues } from '../../returns/next-values'
import { lambdaReturns, type TraceOptions } from '../../returns/traces'
import * as steps from '../steps'
import { comaPresets } from './presets'
import { teamChoices } from './shared/actions'
import { eachAgent } from './shared/agent-view'
import { stateEncoder } from './shared/networks'
import { teamScores, type Cores, type ScoresParams } from './shared/scores'
import { teamSettings } from './shared/settings'
import { repeated, teamOf, type Team } from './shared/team'

const { initialStd: _a, standardizeAdvantages: _b, stDimWeight: _c, stDimPairs: _d, ...own } = onPolicySettings
const { rewardScale, lambda, valueWeight } = criticSettings
const { epochs, minibatches } = proximalSettings

const settings = withDefaults(
  { ...own, rewardScale, lambda, valueWeight, epochs, minibatches, ...teamSettings },
  { envs: 32, rolloutLength: 16, activation: 'relu', lambda: 0.8, epochs: 1 },
)

type Params = { readonly actors: ScoresParams; readonly state: QTorsoParams; readonly critic: MlpParams }

/** `choice` is `[T, B, N]`. `logProb` and `value` are those of the joint action, `[T, B]`. */
export type Counterfactuals = ComaPrediction & Readonly<Record<'choice' | 'logProb' | 'value', Tensor>>

/** An actor for each policy, and one critic for the team. */
const counterfactualModel = (
  team: Team,
  options: NetworkOptions & TorsoOptions,
): PolicyModel<TensorTree, Counterfactuals> => {
  const [choices, state] = [teamChoices(team), stateEncoder(team, options)]
  const actors = teamScores(team, { ...options, dueling: false })
  const [N, A] = [team.agents.length, choices.count]
  const critic = headOf(options, 'critic', state.outputs + N * A + N, 1 + N * A)

  /**
   * `[B, N, A]`: the team's value for each action of each agent, if the others do as `joint`, one-hot, says. It is a
   * level plus gaps, whose mean under the policy's `probs` is 0. Without that, errors in the level would leak into the
   * value of whichever action is usual there, and pass for its advantage.
   */
  const valuesOf = (params: Params, obs: TensorTree, joint: Tensor, probs: Tensor): Tensor => {
    const self = oneHot(tf.range(0, N), N)
    const others = joint.expandDims(1).mul(tf.sub(1, self).expandDims(2))
    const features = repeated(N, state.apply(params.state, obs))
    const inputs = [features, others.reshape([-1, N, N * A]), self.broadcastTo([joint.shape[0], N, N])]
    const outputs = critic.apply(params.critic, tf.concat(inputs, 2))
    const everyones = columns(outputs, 1, N * A).reshape([-1, N, N, A])
    const gaps = everyones.mul(self.expandDims(2)).sum(2)
    return columns(outputs, 0, 1).add(gaps.sub(gaps.mul(stopGradient(probs)).sum(2, true)))
  }

  const unroll = (params: Params, steps: Transitions): ReturnType<typeof actors.unroll> =>
    actors.unroll(params.actors, steps.memory && (gather(steps.memory, 0) as Cores), steps.obs, ended(steps))

  const model: PolicyModel<Params, Counterfactuals> = {
    ...(options.core !== 'none' && { memory: { start: actors.start } }),
    init: (key) => initAll(key, { actors, state, critic }),
    act: (params, { obs, memory }) => {
      const { scores, cores } = actors.step(params.actors, memory as Cores, obs)
      const each = categorical(scores, choices.maskOf(obs))
      const policy: ActionDistribution = {
        sample: (key) => choices.toAction(each.sample(key)),
        mode: () => choices.toAction(each.mode()),
        logProb: (action) => each.logProb(choices.choiceOf({ obs, action })).sum(1),
        entropy: () => each.entropy().sum(1),
      }
      return { policy, ...(memory && { memory: cores }) }
    },
    predict: (params, steps) => {
      const { obs, action, logits } = flattenTime({ ...steps, logits: unroll(params, steps).scores })
      const [mask, choice] = [choices.maskOf(obs), choices.choiceOf({ obs, action })]
      const policy = categorical(logits, mask)
      const q = valuesOf(params, obs, oneHot(choice, A), policy.probs())
      // At the actions taken, every agent's row estimates the same number.
      const joint = { value: atAction(q, choice).mean(1), logProb: policy.logProb(choice).sum(1) }
      return reshape({ logits, mask, choice, q, ...joint }, steps.reward.shape)
    },
    // Where no next actions were taken, their probabilities stand in for them.
    nextValue: (params, steps, value) => {
      const expected = ({ obs, cores }: { readonly obs: TensorTree; readonly cores: Cores }): Tensor => {
        const probs = categorical(actors.step(params.actors, cores, obs).scores, choices.maskOf(obs)).probs()
        return valuesOf(params, obs, probs, probs).mul(probs).sum(2).mean(1)
      }
      const nextObs = { obs: steps.nextObs, cores: unroll(params, steps).cores }
      return nextValues(expected, { ...steps, nextObs }, value)
    },
    rescale: (params) => params,
    scaleDown: (_params, values) => values,
    observe: (params, obs) => ({
      ...params,
      actors: actors.observe(params.actors, obs),
      state: state.observe(params.state, obs),
    }),
  }
  return model
}

/** `valueTarget`: the TD(lambda) return. */
export const lambdaTargets = (config: TraceOptions): Step<'lambdaTargets', keyof BootstrappedSteps, 'valueTarget'> =>
  step('lambdaTargets', (rollout: BootstrappedSteps) => ({ valueTarget: lambdaReturns(rollout, config) }))

/** The actor-critic loss, in which each agent's baseline averages over its own actions and holds the others' fixed. */
export const counterfactualLoss = (config: LossWeights): Step<'counterfactualLoss', 'prediction' | 'valueTarget'> =>
  step('counterfactualLoss', ({ prediction, valueTarget }: { prediction: Counterfactuals; valueTarget: Tensor }) => {
    const { choice, ...now } = prediction
    const targets = { action: choice, valueTarget: valueTarget.expandDims(2).broadcastTo(choice.shape) }
    const [loss, metrics] = comaLoss(now, targets, config)
    return { loss, metrics }
  })

/**
 * Counterfactual multi-agent policy gradients (Foerster et al., 2018). One critic values each action of each agent,
 * given the state and what the others did. The critic from before a rollout's updates is their target network.
 */
export const coma = pipelineAlgorithm({
  id: 'coma',
  about: 'Counterfactual multi-agent policy gradients',
  needs: eachAgent(needs.discrete),
  settings,
  networks: ['encoder', 'actor', 'critic'],
  model: (spec, config) => counterfactualModel(teamOf(spec, config), config),
  agent: onPolicyAgent,
  learn: ({ config, model }) => [
    steps.scaleRewards(config),
    steps.estimateValues(model),
    lambdaTargets(config),
    steps.minibatchEpochs(
      config,
      steps.gradientStep(onPolicyAdam(config), steps.evaluateActions(model), counterfactualLoss(config)),
    ),
    steps.updateObservationMoments(model),
  ],
  presets: comaPresets,
})
