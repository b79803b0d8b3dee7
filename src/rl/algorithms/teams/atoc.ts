import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { fanInUniform, initAll, mlp, type MlpParams } from '../../../nn'
import { random, stopGradient, type Key, type TensorTree } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { offPolicyAdam } from '../../learning/off-policy'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { headOf } from '../../networks/control'
import type { QTorsoParams } from '../../networks/q'
import { actorAdam } from '../control/steps'
import * as steps from '../steps'
import { atocPresets } from './presets'
import { teamVectors } from './shared/actions'
import { channel, channelSettings, initiatorLoss, type ChannelParams, type Exchange } from './shared/channel'
import * as joint from './shared/deterministic'
import { encoderOf, groupNetworks } from './shared/networks'
import { centralView, teamOf, type Group } from './shared/team'

const settings = {
  ...joint.jointSettings,
  hidden: setting.widths(
    [64, 64],
    "A critic's hidden layers. An actor has the first before its thought, the last after.",
  ),
  ...channelSettings,
  centralCritic: setting.flag(true, 'Centralised critic: it sees the state too, and so can value what others report.'),
  communicate: setting.flag(true, 'Without it nobody initiates, and the agents are independent learners of DDPG.'),
}

type Own<Layer extends string> = {
  readonly [policy: string]: { readonly encoder: QTorsoParams } & Readonly<Record<Layer, MlpParams>>
}
type Actors = { readonly own: Own<'think' | 'attend' | 'decide'>; readonly channel: ChannelParams }
type Talk = Exchange & Readonly<Record<'thoughts' | 'logits' | 'initiates', Tensor>>

/** `talk` gives the agents' thoughts and what each heard. `decide` makes `[B, D]` outputs of those. */
export interface AtocModel extends joint.JointModel {
  talk(actors: TensorTree, obs: TensorTree, key?: Key): Talk
  decide(actors: TensorTree, messages: Talk): Tensor
}

const atocModel = (spec: Spec, config: ConfigOf<typeof settings>): AtocModel => {
  const [team, { hidden, activation, thoughtSize }] = [teamOf(spec, config), config]
  const [vectors, line] = [teamVectors(team), channel(config)]
  const small = { activation, outputInitializer: fanInUniform(0.1) }
  const own = groupNetworks(team, (group) => {
    const encoder = encoderOf(group.spec.observation, config)
    return {
      encoder,
      think: mlp({ activation, inputs: encoder.outputs, hidden: hidden.slice(0, 1), outputs: thoughtSize }),
      attend: mlp({ ...small, inputs: thoughtSize, hidden: [thoughtSize], outputs: 1 }),
      decide: headOf({ ...config, hidden: hidden.slice(-1) }, 'actor', 2 * thoughtSize, vectors.sizeOf(group)),
    }
  })
  const critics = groupNetworks(team, (group) => {
    const encoder = encoderOf({ ...group.spec.observation, ...(config.centralCritic && { state: team.state }) }, config)
    return { encoder, judge: headOf(config, 'critic', encoder.outputs + vectors.sizeOf(group), 1) }
  })
  const featuresOf = (params: Actors['own'], { name, view }: Group, obs: TensorTree): Tensor =>
    own.of[name].encoder.apply(params[name].encoder, view(obs))
  /** Each group's rows after its own `layer`. */
  const through = (params: Actors, layer: 'think' | 'attend' | 'decide', rowsOf: (group: Group) => Tensor): Tensor[] =>
    team.groups.map((group) => own.of[group.name][layer].apply(params.own[group.name][layer], rowsOf(group)))

  /** With a key, agents initiate at random, so that the attention unit sees what comes of it. Otherwise, above 1/2. */
  const talk = (params: Actors, obs: TensorTree, key?: Key): Talk => {
    const thoughts = team.joined(through(params, 'think', (group) => featuresOf(params.own, group, obs))).tanh()
    const logits = team.joined(through(params, 'attend', (group) => group.rowsOf(stopGradient(thoughts)))).squeeze([2])
    const wants = key ? random.bernoulli(key, logits.shape, stopGradient(logits).sigmoid()) : logits.greater(0)
    const active = team.activeIn(obs)
    const initiates = config.communicate ? wants.logicalAnd(active) : tf.zerosLike(active)
    return { thoughts, logits, initiates, ...line.apply(params.channel, { thoughts, initiates, active }) }
  }

  const decide = (params: Actors, { thoughts, heard }: Talk): Tensor =>
    vectors.joined(through(params, 'decide', (group) => group.rowsOf(tf.concat([thoughts, heard], 2))))

  /** Of the joint action, a critic sees only its own agent's part. */
  const values = (params: Own<'judge'>, obs: TensorTree, vector: Tensor): Tensor => {
    const valuesTo = (group: Group): Tensor => {
      const [{ encoder, judge }, mine] = [critics.of[group.name], params[group.name]]
      const features = encoder.apply(mine.encoder, centralView(team, group, obs))
      return judge.apply(mine.judge, tf.concat([features, vectors.rowsOf(group, vectors.effective(obs, vector))], 1))
    }
    return team.joined(team.groups.map(valuesTo)).squeeze([2])
  }

  const actors: joint.JointModel['actors'] = {
    init: (key) => initAll(key, { own, channel: line }),
    apply: (params: Actors, obs, key) => decide(params, talk(params, obs, key)),
  }
  return { ...joint.jointModel(spec, config, { team, actors, critics: { ...critics, apply: values } }), talk, decide }
}

type Heard = { readonly obs: TensorTree; readonly messages: Talk; readonly value: Tensor }

/** The agents' `messages`, the actors' `outputs` after them, and each agent's `value` of its action. */
export const communicate = (model: AtocModel): Step<'communicate', 'obs', 'messages' | 'outputs' | 'value'> =>
  step('communicate', ({ obs }: { obs: TensorTree }, { batchKey, state }) => {
    const { actors, critics } = state.params as joint.JointParams
    const messages = model.talk(actors, obs, batchKey)
    const outputs = model.decide(actors, messages)
    return { messages, outputs, value: model.critics.apply(critics, obs, outputs.tanh()) }
  })

/** Trains the attention unit to predict how much a group's values gain by communication over silence. */
export const attentionLoss = (model: AtocModel): Step<'attentionLoss', keyof Heard> =>
  step('attentionLoss', ({ obs, messages, value }: Heard, { state }) => {
    const { actors, critics } = state.params as joint.JointParams
    const silent = model.decide(actors, { ...messages, heard: tf.zerosLike(messages.heard) })
    const loss = initiatorLoss(messages, value.sub(model.critics.apply(critics, obs, silent.tanh())))
    return { loss, metrics: { attentionLoss: loss, initiators: messages.initiates } }
  })

/**
 * Attentional communication (Jiang and Lu, 2018). An agent turns what it sees into a thought, by which an attention unit
 * decides whether it calls a group. It acts on its thought, and on what the team's one channel made of it.
 */
export const atoc = pipelineAlgorithm({
  id: 'atoc',
  about: 'Attentional communication',
  settings,
  ...joint.jointFamily,
  networks: ['encoder', 'actor', 'critic'],
  model: atocModel,
  learn: ({ spec, config, model }) => [
    steps.agentRewards(model, config),
    steps.replayAgentRewards(
      { spec, config, model },
      steps.jointTargetValue(model),
      steps.gradientStepOn(joint.CRITICS, offPolicyAdam(config), steps.jointCriticLoss(model)),
      steps.gradientStepOn(
        joint.ACTORS,
        actorAdam(config),
        communicate(model),
        attentionLoss(model),
        steps.jointActorLoss(config),
      ),
      steps.updateTarget(config),
    ),
  ],
  presets: atocPresets,
})
