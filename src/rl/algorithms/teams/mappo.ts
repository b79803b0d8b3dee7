import type { Tensor } from '@tensorflow/tfjs'
import type { SpaceTree, Spec } from '../../../envs'
import { initAll } from '../../../nn'
import type { TensorTree } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { onPolicyAdam, onPolicyAgent } from '../../learning/on-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { valueNetwork, type ValueParams } from '../../networks/actor-critic'
import { policyModel, type PolicyModel } from '../../networks/policy-model'
import { nextValues } from '../../returns/next-values'
import { ppoSettings } from '../policy/ppo'
import * as steps from '../steps'
import { mappoPresets } from './presets'
import { anyTeam } from './shared/agent-view'
import { teamOfLearners, widened } from './shared/learners'
import { rewardsSetting, teamSettings } from './shared/settings'
import { centralView, teamOf } from './shared/team'

const { sharedEncoder: _sharedEncoder, ...apart } = ppoSettings

const settings = {
  ...withDefaults(apart, { envs: 32, rolloutLength: 32, epochs: 4, popArt: true }),
  ...teamSettings,
  ...rewardsSetting,
}

type Params = { readonly actor: TensorTree; readonly critic: ValueParams }

/** The actor reads only the spaces of one agent. The critic reads those and the state, and so needs no memory. */
const centralModel = (spec: Spec, config: ConfigOf<typeof settings>): PolicyModel => {
  const { state: _state, ...observation } = spec.observation as Record<string, SpaceTree>
  const actor = policyModel({ ...spec, observation }, config, { critic: false })
  const critic = valueNetwork(spec, config)
  const model: PolicyModel<Params> = {
    ...(actor.memory && { memory: actor.memory }),
    ...(actor.auxiliaryLoss && { auxiliaryLoss: (params, steps) => actor.auxiliaryLoss!(params.actor, steps) }),
    init: (key) => initAll(key, { actor, critic }),
    act: (params, before) => actor.act(params.actor, before),
    predict: (params, steps) => ({
      ...actor.predict(params.actor, steps),
      value: critic.apply(params.critic, flattenTime(steps.obs)).reshape(steps.reward.shape),
    }),
    nextValue: (params, steps, value) =>
      nextValues((obs: TensorTree) => critic.apply(params.critic, obs), steps, value),
    rescale: (params, targets) => ({ ...params, critic: critic.rescale(params.critic, targets) }),
    scaleDown: (params, values) => critic.scaleDown(params.critic, values),
    observe: (params, obs) => ({ actor: actor.observe(params.actor, obs), critic: critic.observe(params.critic, obs) }),
  }
  return model
}

/** An action that was ignored has no advantage. */
export const maskInactive = (): Step<'maskInactive', 'obs' | 'advantage'> =>
  step('maskInactive', ({ obs, advantage }: { obs: { active?: Tensor }; advantage: Tensor }) => ({
    advantage: obs.active ? advantage.mul(obs.active.toFloat()) : advantage,
  }))

/** Multi-agent PPO (Yu et al., 2022): each agent acts on what it sees, and its critic sees the state. */
export const mappo = pipelineAlgorithm({
  id: 'mappo',
  about: 'Multi-agent PPO with central critics',
  needs: anyTeam,
  settings,
  networks: ['encoder', 'actor', 'critic'],
  model: centralModel,
  agent: onPolicyAgent,
  learn: ({ spec, config, model }) => [
    steps.initObservationMoments(model),
    steps.scaleRewards(config),
    steps.explorationBonus({ spec, config }),
    steps.estimateValues(model),
    steps.gae(config),
    steps.upgo(config),
    steps.popArt(model),
    steps.minibatchEpochs(
      config,
      steps.gradientStep(
        onPolicyAdam(config),
        steps.evaluateActions(model),
        steps.normalizeAdvantages(model, config),
        maskInactive(),
        steps.clippedSurrogateLoss(config),
        steps.clippedValueLoss(config),
        steps.entropyBonus(config),
        steps.stDimLoss(model),
      ),
    ),
    steps.updateObservationMoments(model),
  ],
  combine: (spec, config, agentFor) => {
    const team = teamOf(spec, config)
    return teamOfLearners(team, {
      rewards: config.rewards,
      agentFor: (group) =>
        agentFor(
          { ...group.spec, observation: { ...group.spec.observation, state: team.state } },
          widened(config, group),
        ),
      view: (group, obs) => centralView(team, group, obs),
    })
  },
  presets: mappoPresets,
})
