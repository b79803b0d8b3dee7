import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll, type MlpParams } from '../../../nn'
import type { TensorTree } from '../../../ttensor'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { copies, headOf } from '../../networks/control'
import type { QTorsoParams } from '../../networks/q'
import { actorAdam } from '../control/steps'
import * as steps from '../steps'
import { maddpgPresets } from './presets'
import { teamVectors } from './shared/actions'
import * as joint from './shared/deterministic'
import { encoderOf, groupNetworks, stateEncoder } from './shared/networks'
import { teamOf } from './shared/team'

type Critics = { readonly state: QTorsoParams; readonly each: { readonly [critic: string]: MlpParams } }

export interface MaddpgModel extends joint.JointModel {
  /** `[B, N]`: each agent's value of its own part of `vector`, while the others do as in `taken`. */
  deviations(critics: TensorTree, obs: TensorTree, vector: Tensor, taken: Tensor): Tensor
}

const maddpgModel = (spec: Spec, config: joint.JointConfig): MaddpgModel => {
  const team = teamOf(spec, config)
  const [vectors, state] = [teamVectors(team), stateEncoder(team, config)]
  const actors = groupNetworks(team, (group) => {
    const encoder = encoderOf(group.spec.observation, config)
    return { encoder, mlp: headOf(config, 'actor', encoder.outputs, vectors.sizeOf(group)) }
  })
  const critic = headOf(config, 'critic', state.outputs + vectors.owners.length, 1)
  // Agents that all learn from the team's reward need only one critic.
  const criticOf = team.agents.map((_, place) => `critic${config.rewards === 'own' ? place : 0}`)

  const outputsOf = (params: ReturnType<typeof actors.init>, obs: TensorTree): Tensor =>
    vectors.joined(
      team.groups.map(({ name, view }) => {
        const [actor, own] = [actors.of[name], params[name]]
        return actor.mlp.apply(own.mlp, actor.encoder.apply(own.encoder, view(obs)))
      }),
    )

  /** `[B, N]`: each agent's value of the joint action `vectorFor(place)`. */
  const values = (params: Critics, obs: TensorTree, vectorFor: (place: number) => Tensor): Tensor => {
    const features = state.apply(params.state, obs)
    const valueTo = (name: string, place: number): Tensor =>
      critic.apply(params.each[name], tf.concat([features, vectors.effective(obs, vectorFor(place))], 1))
    return tf.concat(criticOf.map(valueTo), 1)
  }

  const critics: joint.JointModel['critics'] = {
    init: (key) => initAll(key, { state, each: copies(criticOf, critic) }),
    apply: (params: Critics, obs, vector) => values(params, obs, () => vector),
  }
  return {
    ...joint.jointModel(spec, config, { team, actors: { init: actors.init, apply: outputsOf }, critics }),
    deviations: (params: Critics, obs, vector, taken) =>
      values(params, obs, (place) => tf.where(tf.equal([...vectors.owners], place), vector, taken)),
  }
}

/** The actors' `outputs`, and each agent's `value` of its new action while the others keep their replayed ones. */
export const deviationValues = (model: MaddpgModel): Step<'deviationValues', 'obs' | 'action', 'outputs' | 'value'> =>
  step('deviationValues', ({ obs, action }: Record<'obs' | 'action', TensorTree>, { state }) => {
    const { actors, critics } = state.params as joint.JointParams
    const outputs = model.actors.apply(actors, obs)
    return { outputs, value: model.deviations(critics, obs, outputs.tanh(), model.vectorOf(action)) }
  })

/** Multi-agent DDPG (Lowe et al., 2017): each actor sees its own observation, and its critic the state and all actions. */
export const maddpg = pipelineAlgorithm({
  id: 'maddpg',
  about: 'Multi-agent DDPG with central critics',
  settings: joint.jointSettings,
  ...joint.jointFamily,
  networks: ['encoder', 'actor', 'critic'],
  model: maddpgModel,
  learn: ({ spec, config, model }) => [
    steps.agentRewards(model, config),
    steps.replayAgentRewards(
      { spec, config, model },
      steps.jointTargetValue(model),
      steps.gradientStepOn(joint.CRITICS, offPolicyAdam(config), steps.jointCriticLoss(model)),
      steps.gradientStepOn(joint.ACTORS, actorAdam(config), deviationValues(model), steps.jointActorLoss(config)),
      steps.updateTarget(config),
    ),
  ],
  presets: maddpgPresets,
})
