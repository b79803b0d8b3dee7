import type { Tensor } from '@tensorflow/tfjs'
import { initAll } from '../../../nn'
import type { TensorTree } from '../../../ttensor'
import type { Agent } from '../../core/agent'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { onPolicyAgent } from '../../learning/on-policy'
import { step } from '../../learning/step'
import { valueNetwork, type ValueParams } from '../../networks/actor-critic'
import { policyModel, type PolicyModel } from '../../networks/policy-model'
import { nextValues } from '../../returns/next-values'
import { ppo, ppoSettings } from '../policy/ppo'
import { mappoPresets } from './presets'
import { teamOfLearners, widened } from './shared/learners'
import { anyTeam } from './shared/needs'
import { rewardsSetting, teamSettings } from './shared/settings'
import { centralView, teamOf, type Squad, type Team } from './shared/team'

const { sharedEncoder: _sharedEncoder, ...apart } = ppoSettings

const settings = {
  ...withDefaults(apart, { envs: 32, rolloutLength: 32, epochs: 4, popArt: true }),
  ...teamSettings,
  ...rewardsSetting,
}

type Config = ConfigOf<typeof settings>
type Params = { readonly actor: TensorTree; readonly critic: ValueParams }

/** The actor reads only the spaces of one agent. The critic reads those and the state, and so needs no memory. */
const centralModel = ({ state }: Team, { spec }: Squad, config: Config): PolicyModel<Params> => {
  const actor = policyModel(spec, config, { critic: false })
  const critic = valueNetwork({ ...spec, observation: { ...spec.observation, state } }, config)
  return {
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
}

/** An action that was ignored has no advantage. */
const maskInactive = step('maskInactive', ({ obs, advantage }: { obs: { active?: Tensor }; advantage: Tensor }) => ({
  advantage: obs.active ? advantage.mul(obs.active.toFloat()) : advantage,
}))

/** PPO for the agents of one policy. */
const learnerFor = (team: Team, squad: Squad, config: Config): Agent => {
  const model = centralModel(team, squad, config)
  const parts = { spec: squad.spec, config: { ...widened(config, squad), sharedEncoder: false }, model }
  return onPolicyAgent(parts, ppo.recipe.learn(parts).after('normalizeAdvantages', maskInactive))
}

/** Multi-agent PPO (Yu et al., 2022): each agent acts on what it sees, and is judged by a critic that sees the state. */
export const mappo = algorithm({
  id: 'mappo',
  about: 'Multi-agent PPO with central critics',
  needs: anyTeam,
  settings,
  agent: (spec, config) => {
    const team = teamOf(spec, config)
    return teamOfLearners(team, {
      rewards: config.rewards,
      agentFor: (squad) => learnerFor(team, squad, config),
      view: (squad, obs) => centralView(team, squad, obs),
    })
  },
  presets: mappoPresets,
})
