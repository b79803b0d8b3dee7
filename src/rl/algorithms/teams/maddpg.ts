import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { fanInUniform, initAll, mlp, type MlpParams } from '../../../nn'
import type { Key, TensorTree } from '../../../ttensor'
import { algorithm } from '../../core/algorithm'
import { needs } from '../../core/needs'
import type { QTorsoParams } from '../../networks/q'
import { maddpgPresets } from './presets'
import { jointAgent, jointSettings, type JointConfig, type JointDesign } from './shared/deterministic'
import { eachAgent } from './shared/needs'
import { reader, squadNetworks } from './shared/networks'
import { teamOf, type Team } from './shared/team'
import { teamVectors } from './shared/vectors'

type Actors = { readonly [policy: string]: { readonly encoder: QTorsoParams; readonly mlp: MlpParams } }
type Critics = { readonly state: QTorsoParams; readonly each: { readonly [critic: string]: MlpParams } }

const design = (team: Team, config: JointConfig): JointDesign<Actors, Critics> => {
  const [vectors, state] = [teamVectors(team), reader(team.state, config)]
  const body = { hidden: config.hidden, activation: config.activation, outputInitializer: fanInUniform(0.1) }
  const actors = squadNetworks(team, (squad) => {
    const encoder = reader(squad.spec.observation, config)
    return { encoder, mlp: mlp({ ...body, inputs: encoder.outputs, outputs: vectors.sizeOf(squad) }) }
  })
  const critic = mlp({ ...body, inputs: state.outputs + vectors.owners.length, outputs: 1 })
  // Agents that all learn from the team's reward need only one critic.
  const criticOf = team.agents.map((_, place) => `critic${config.rewards === 'own' ? place : 0}`)
  const each = { init: (key: Key) => initAll(key, Object.fromEntries(criticOf.map((name) => [name, critic]))) }

  const outputsOf = (params: Actors, obs: TensorTree): Tensor =>
    vectors.joined(
      team.squads.map(({ name, view }) => {
        const [actor, own] = [actors.of[name], params[name]]
        return actor.mlp.apply(own.mlp, actor.encoder.apply(own.encoder, view(obs)))
      }),
    )

  /** `[B, N]`: each agent's value of the joint action `vectorFor(place)`. */
  const values = (params: Critics, obs: TensorTree, vectorFor: (place: number) => Tensor): Tensor => {
    const features = state.apply(params.state, team.stateOf(obs))
    const valueTo = (name: string, place: number): Tensor =>
      critic.apply(params.each[name], tf.concat([features, vectors.effective(obs, vectorFor(place))], 1))
    return tf.concat(criticOf.map(valueTo), 1)
  }

  return {
    actors: { init: actors.init, apply: outputsOf },
    critics: {
      init: (key) => initAll(key, { state, each }),
      apply: (params, obs, vector) => values(params, obs, () => vector),
    },
    // Each agent improves its own action, while the others do as they did.
    actorLoss: (params, { obs, taken }) => {
      const outputs = outputsOf(params.actors, obs)
      const deviation = (place: number): Tensor => tf.where(tf.equal([...vectors.owners], place), outputs.tanh(), taken)
      return { loss: values(params.critics, obs, deviation).mean().neg(), outputs }
    },
  }
}

/** Multi-agent DDPG (Lowe et al., 2017): each actor sees its own observation, and its critic the state and all actions. */
export const maddpg = algorithm({
  id: 'maddpg',
  about: 'Multi-agent DDPG with central critics',
  needs: eachAgent(needs.continuous),
  steps: 100_000,
  settings: jointSettings,
  agent: (spec, config) => {
    const team = teamOf(spec, config)
    return jointAgent(spec, config, team, design(team, config))
  },
  presets: maddpgPresets,
})
