// The deterministic policy gradient (Silver et al., 2014): critics learn Q(obs, action), and the actor climbs the first.
// With hybrid actions a critic takes the continuous part, and has a head for each of the K options of the discrete one.
// Without them K is 1.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import type { MlpParams, OptimizerState } from '../../../nn'
import { columns } from '../../../nn/columns'
import { cond, random, type Key, type TensorTree } from '../../../ttensor'
import type { Agent } from '../../core/agent'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { epsilonGreedy, greedy } from '../../exploration/discrete'
import { int } from '../../../ttensor/integers'
import { weightedMean } from '../../losses/reduce'
import { atAction } from '../../losses/td'
import { eitherNeed, needs } from '../../core/needs'
import { actionVector } from '../../networks/action-vector'
import { controlNetworks, type ControlParams } from '../../networks/control'
import { annealedAdam, gradientStep, type Loss } from '../../learning/learn'
import { offPolicyAgent } from '../../learning/off-policy'
import { followTarget, type LearningRule, type TransitionBatch } from '../../learning/off-policy-rule'
import { updatesWithin } from '../../learning/off-policy-settings'
import { actorChooses, type Design } from './design'
import { actionNoise, noiseSettings } from './noise'
import { controlSettings } from './settings'

export const deterministicSettings = {
  ...controlSettings,
  ...noiseSettings,
  epsilon: setting.fraction(0.1, 'The share of discrete choices that are random while exploring.'),
  actorLearningRate: setting.optional(setting.positive, "The actor's step size, if not learningRate."),
  actorEvery: setting.count(1, 'Updates of the critics for each one of the actor.'),
  outputPenalty: setting.nonNegative(1e-4, "Weighs the actor's squared outputs, so that tanh does not saturate."),
}

export const continuousOrHybrid = eitherNeed(needs.continuous, needs.hybrid)

type Config = ConfigOf<typeof deterministicSettings>

type State = {
  readonly params: ControlParams
  readonly target: ControlParams
  readonly optimizers: { readonly actor: OptimizerState; readonly critics: OptimizerState }
}

type Proposal = Readonly<Record<'outputs' | 'vector' | 'logits' | 'values' | 'scores', Tensor>>
type CriticSide = Omit<ControlParams, 'actor'>

const rule = (spec: Spec, config: Config, design: Design, updates: number): LearningRule<State> => {
  const { critics, chooser = actorChooses, smooth = (_key, vector) => vector } = design
  const { size, choices, vectorOf, choiceOf, toAction, maskOf } = actionVector(spec)
  const logitCount = chooser.usesLogits && choices > 1 ? choices : 0
  const networks = controlNetworks(spec, config, {
    actorOutputs: size + logitCount,
    critics: critics.count,
    actionSize: size,
    criticOutputs: choices * critics.outputs,
  })
  const noise = actionNoise(size, config)
  const criticOptimizer = annealedAdam(config, updates)
  const learningRate = config.actorLearningRate ?? config.learningRate
  const actorOptimizer = annealedAdam({ ...config, learningRate }, Math.ceil(updates / config.actorEvery))
  const criticSide = ({ encoder, critics }: ControlParams): CriticSide => ({ encoder, critics })

  /** Each critic's `[B, K, outputs]`. */
  const predict = (params: CriticSide, features: Tensor, vector: Tensor): Tensor[] =>
    networks.critics(params.critics, features, vector).map((all) => all.reshape([-1, choices, critics.outputs]))

  /** The actor's action, and what the first critic thinks of it. Under `jit`, only the fields in use are computed. */
  const propose = (params: ControlParams, features: Tensor): Proposal => {
    const outputs = networks.actor(params.actor, features)
    const vector = columns(outputs, 0, size).tanh()
    const logits = logitCount ? columns(outputs, size, choices) : tf.zeros([vector.shape[0], choices])
    const values = critics.value(predict(params, features, vector)[0])
    return { outputs, vector, logits, values, scores: chooser.scores(logits, values) }
  }

  const nextPredictions = (key: Key, target: ControlParams, obs: TensorTree): Tensor[] => {
    const features = networks.encode(target.encoder, obs)
    const { vector, scores } = propose(target, features)
    const choice = greedy(scores, maskOf(obs))
    return predict(target, features, smooth(key, vector)).map((all) => atAction(all, choice))
  }

  const criticLoss: Loss<CriticSide, TransitionBatch & { readonly next: Tensor[] }> = (params, batch) => {
    const all = predict(params, networks.encode(params.encoder, batch.obs), vectorOf(batch.action))
    const taken = all.map((prediction) => atAction(prediction, choiceOf(batch.action)))
    const { loss, priority } = critics.errors(taken, batch.next, batch)
    return [weightedMean(loss, batch.weight), { value: critics.value(taken[0]).mean(), priority }]
  }

  const actorLoss: Loss<MlpParams, CriticSide & { features: Tensor; mask?: Tensor }> = (
    actor,
    { features, mask, ...side },
  ) => {
    const { outputs, logits, values } = propose({ ...side, actor }, features)
    const gain = chooser.shares(logits, mask).mul(values).sum(1).mean()
    return [outputs.square().mean().mul(config.outputPenalty).sub(gain), {}]
  }

  return {
    memory: noise.memory,
    init: (key) => {
      const params = networks.init(key)
      const optimizers = { actor: actorOptimizer.init(params.actor), critics: criticOptimizer.init(criticSide(params)) }
      return { params, target: params, optimizers }
    },
    explore: (key, params, obs, _steps, memory) => {
      const [noiseKey, choiceKey] = random.split(key)
      const proposal = propose(params, networks.encode(params.encoder, obs))
      const { vector, ...remembered } = noise.perturb(noiseKey, proposal.vector, memory)
      const choice = epsilonGreedy(choiceKey, proposal.scores, { epsilon: config.epsilon, mask: maskOf(obs) })
      return { action: toAction({ vector, choice }), ...remembered }
    },
    exploit: (_key, params, obs) => {
      const { vector, scores } = propose(params, networks.encode(params.encoder, obs))
      return { action: toAction({ vector, choice: greedy(scores, maskOf(obs)) }) }
    },
    update: (key, { params, target, optimizers }, batch) => {
      const next = nextPredictions(key, target, batch.nextObs)
      const criticsBefore = { params: criticSide(params), optimizer: optimizers.critics }
      const [judged, { loss, ...metrics }] = gradientStep(criticLoss, criticOptimizer)(key, criticsBefore, {
        ...batch,
        next,
      })
      const { step } = judged.optimizer

      // The features are those from before the critics' step, which have been computed already.
      const seen = { ...judged.params, features: networks.encode(params.encoder, batch.obs), mask: maskOf(batch.obs) }
      const actorBefore = { params: params.actor, optimizer: optimizers.actor }
      const climb = (): typeof actorBefore => gradientStep(actorLoss, actorOptimizer)(key, actorBefore, seen)[0]
      const acted =
        config.actorEvery === 1 ? climb() : cond(step.mod(int(config.actorEvery)).equal(0), climb, () => actorBefore)

      const learned = { ...judged.params, actor: acted.params }
      const after = {
        params: learned,
        target: followTarget(target, learned, step, config),
        optimizers: { actor: acted.optimizer, critics: judged.optimizer },
      }
      return [after, { ...metrics, criticLoss: loss }]
    },
  }
}

export const deterministicAgent = (spec: Spec, config: Config, design: Design): Agent =>
  offPolicyAgent(spec, config, rule(spec, config, design, updatesWithin(config)))
