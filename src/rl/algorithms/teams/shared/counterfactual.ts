// The networks of COMA: an actor for each policy, and one critic for the team.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { ended } from '../../../../envs/env'
import { categorical, initAll, type MlpParams } from '../../../../nn'
import { columns, oneHot } from '../../../../nn/columns'
import { gather, reshape, stopGradient, type TensorTree } from '../../../../ttensor'
import type { Transitions } from '../../../core/agent'
import { flattenTime } from '../../../core/time'
import type { ComaPrediction } from '../../../losses/coma'
import { atAction } from '../../../losses/td'
import type { ActionDistribution } from '../../../networks/actions'
import type { NetworkOptions } from '../../../networks/actor-critic'
import { headOf } from '../../../networks/control'
import type { PolicyModel } from '../../../networks/policy-model'
import type { QTorsoParams } from '../../../networks/q'
import type { TorsoOptions } from '../../../networks/torso'
import { nextValues } from '../../../returns/next-values'
import { teamChoices } from './choices'
import { stateEncoder } from './networks'
import { teamScores, type Cores, type ScoresParams } from './scores'
import { repeated, type Team } from './team'

type Params = { readonly actors: ScoresParams; readonly state: QTorsoParams; readonly critic: MlpParams }

/** `choice` is `[T, B, N]`. `logProb` and `value` are those of the joint action, `[T, B]`. */
export type Counterfactuals = ComaPrediction & Readonly<Record<'choice' | 'logProb' | 'value', Tensor>>

export const counterfactualModel = (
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
