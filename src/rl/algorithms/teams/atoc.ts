import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { fanInUniform, initAll, mlp, type MlpParams } from '../../../nn'
import { random, stopGradient, type Key, type TensorTree } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import type { QTorsoParams } from '../../networks/q'
import { atocPresets } from './presets'
import { attentionLoss, channel, channelSettings, type ChannelParams, type Exchange } from './shared/channel'
import { jointAgent, jointSettings, type JointDesign } from './shared/deterministic'
import { eachAgent } from './shared/needs'
import { reader, squadNetworks } from './shared/networks'
import { centralView, teamOf, type Squad, type Team } from './shared/team'
import { teamVectors } from './shared/vectors'

const settings = {
  ...jointSettings,
  hidden: setting.widths(
    [64, 64],
    'Hidden layers of a critic. An actor has the first before its thought, and the last after.',
  ),
  ...channelSettings,
  centralCritic: setting.flag(
    true,
    'A critic also sees the state. Otherwise it cannot value news of what its agent does not see.',
  ),
  communicate: setting.flag(true, 'Without it nobody initiates, and the agents are independent learners of DDPG.'),
}

type Own<Layer extends string> = {
  readonly [policy: string]: { readonly encoder: QTorsoParams } & Readonly<Record<Layer, MlpParams>>
}
type Actors = { readonly own: Own<'think' | 'attend' | 'decide'>; readonly channel: ChannelParams }
type Talk = Exchange & Readonly<Record<'thoughts' | 'logits' | 'initiates', Tensor>>

const design = (team: Team, config: ConfigOf<typeof settings>): JointDesign<Actors, Own<'judge'>> => {
  const { hidden, activation, thoughtSize } = config
  const [vectors, line] = [teamVectors(team), channel(config)]
  const small = { activation, outputInitializer: fanInUniform(0.1) }
  const own = squadNetworks(team, (squad) => {
    const encoder = reader(squad.spec.observation, config)
    return {
      encoder,
      think: mlp({ activation, inputs: encoder.outputs, hidden: hidden.slice(0, 1), outputs: thoughtSize }),
      attend: mlp({ ...small, inputs: thoughtSize, hidden: [thoughtSize], outputs: 1 }),
      decide: mlp({ ...small, inputs: 2 * thoughtSize, hidden: hidden.slice(-1), outputs: vectors.sizeOf(squad) }),
    }
  })
  const critics = squadNetworks(team, (squad) => {
    const encoder = reader({ ...squad.spec.observation, ...(config.centralCritic && { state: team.state }) }, config)
    return { encoder, judge: mlp({ ...small, inputs: encoder.outputs + vectors.sizeOf(squad), hidden, outputs: 1 }) }
  })
  const featuresOf = (params: Actors['own'], { name, view }: Squad, obs: TensorTree): Tensor =>
    own.of[name].encoder.apply(params[name].encoder, view(obs))
  /** Each squad's rows after its own `layer`. */
  const through = (params: Actors, layer: 'think' | 'attend' | 'decide', rowsOf: (squad: Squad) => Tensor): Tensor[] =>
    team.squads.map((squad) => own.of[squad.name][layer].apply(params.own[squad.name][layer], rowsOf(squad)))

  /** With a key, agents initiate at random, so that the attention unit sees what comes of it. Otherwise, above 1/2. */
  const talk = (params: Actors, obs: TensorTree, key?: Key): Talk => {
    const thoughts = team.joined(through(params, 'think', (squad) => featuresOf(params.own, squad, obs))).tanh()
    const logits = team.joined(through(params, 'attend', (squad) => squad.rowsOf(stopGradient(thoughts)))).squeeze([2])
    const wants = key ? random.bernoulli(key, logits.shape, stopGradient(logits).sigmoid()) : logits.greater(0)
    const active = team.activeIn(obs)
    const initiates = config.communicate ? wants.logicalAnd(active) : tf.zerosLike(active)
    return { thoughts, logits, initiates, ...line.apply(params.channel, { thoughts, initiates, active }) }
  }

  const decide = (params: Actors, { thoughts, heard }: Talk): Tensor =>
    vectors.joined(through(params, 'decide', (squad) => squad.rowsOf(tf.concat([thoughts, heard], 2))))

  /** Of the joint action, a critic sees only its own agent's part. */
  const values = (params: Own<'judge'>, obs: TensorTree, vector: Tensor): Tensor => {
    const valuesTo = (squad: Squad): Tensor => {
      const [{ encoder, judge }, mine] = [critics.of[squad.name], params[squad.name]]
      const features = encoder.apply(mine.encoder, centralView(team, squad, obs))
      return judge.apply(mine.judge, tf.concat([features, vectors.rowsOf(squad, vectors.effective(obs, vector))], 1))
    }
    return team.joined(team.squads.map(valuesTo)).squeeze([2])
  }

  return {
    actors: {
      init: (key) => initAll(key, { own, channel: line }),
      apply: (params, obs, key) => decide(params, talk(params, obs, key)),
    },
    critics: { init: critics.init, apply: values },
    actorLoss: (params, { obs }, key) => {
      const said = talk(params.actors, obs, key)
      const silence = { ...said, heard: tf.zerosLike(said.heard) }
      const [outputs, alone] = [said, silence].map((each) => decide(params.actors, each))
      const [value, valueAlone] = [outputs, alone].map((each) => values(params.critics, obs, each.tanh()))
      const attention = attentionLoss(said, value.sub(valueAlone))
      const metrics = { attentionLoss: attention, initiators: said.initiates.toFloat().mean() }
      return { loss: attention.sub(value.mean()), outputs, metrics }
    },
  }
}

/**
 * Attentional communication (Jiang and Lu, 2018). An agent turns what it sees into a thought, by which an attention unit
 * decides whether it calls a group. It acts on its thought, and on what the team's one channel made of it.
 */
export const atoc = algorithm({
  id: 'atoc',
  about: 'Attentional communication',
  needs: eachAgent(needs.continuous),
  steps: 100_000,
  settings,
  agent: (spec, config) => {
    const team = teamOf(spec, config)
    return jointAgent(spec, config, team, design(team, config))
  },
  presets: atocPresets,
})
