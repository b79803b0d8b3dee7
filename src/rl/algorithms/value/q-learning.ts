// What DQN and its descendants share: a torso, a target network, exploration and the choice of the next action.
// Each of them adds a `QMethod`: what its head predicts, and the loss of that prediction.
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { initAll } from '../../../nn'
import { random, type Key, type TensorTree } from '../../../ttensor'
import type { Agent, Metrics } from '../../core/agent'
import { stDim, type StDimParams } from '../../losses/st-dim'
import { epsilonGreedy, greedy } from '../../exploration/discrete'
import { weightedMean } from '../../losses/reduce'
import { atAction } from '../../losses/td'
import { actionVector } from '../../networks/action-vector'
import { encoderFor } from '../../networks/images'
import { qTorso, type KeyedLayer, type QHeadOptions, type QTorsoParams } from '../../networks/q'
import type { Discounted } from '../../returns/n-step'
import { annealedAdam, gradientStep, learner, type Learner } from '../../learning/learn'
import { offPolicyAgent } from '../../learning/off-policy'
import { followTarget, type LearningRule, type TransitionBatch } from '../../learning/off-policy-rule'
import { updatesWithin } from '../../learning/off-policy-settings'
import { epsilonSchedule, type QConfig } from './settings'

/** What a head gives: `q`, the expected returns `[B, A]`, and whatever else its loss needs. */
export type Prediction = { readonly q: Tensor }

/** A batch of transitions as the networks see it. Actions are int32 `[B]`, and masks bool `[B, A]`. */
export type Backup<P extends Prediction> = Discounted & {
  /** The learned network at the observation. Only this has a gradient. */
  readonly now: P
  readonly action: Tensor
  readonly mask?: Tensor
  /** The target network at the observation. */
  readonly target: () => P
  /** The target network at the next observation. */
  readonly next: P
  /** The best legal action there. */
  readonly nextAction: Tensor
  readonly nextMask?: Tensor
}

export interface QMethod<Params extends TensorTree, P extends Prediction> {
  /** It gets a key, but for when the agent exploits. */
  readonly head: KeyedLayer<Params, P>
  /** Each is `[B]`. Without a `priority` of its own, a transition is replayed by its loss. */
  readonly loss: (backup: Backup<P>) => { readonly loss: Tensor; readonly priority?: Tensor }
}

/** Makes a method for a head of the given sizes. */
export type QMethodFor<Config, Params extends TensorTree, P extends Prediction> = (
  sizes: QHeadOptions,
  config: Config,
) => QMethod<Params, P>

type QParams<Head> = { readonly torso: QTorsoParams; readonly head: Head; readonly stDim?: StDimParams }
type QState<Head> = Learner<QParams<Head>> & { readonly target: QParams<Head> }

/** The rule that learns by `method`, over a run of `updates` batches. */
export const qLearning = <Config extends QConfig, Head extends TensorTree, P extends Prediction>(
  spec: Spec,
  config: Config,
  method: QMethodFor<Config, Head, P>,
  updates: number,
): LearningRule<QState<Head>> => {
  const actions = actionVector(spec)
  const torso = qTorso(spec, { ...config, hidden: config.hidden.slice(0, -1) })
  const sizes = { ...config, inputs: torso.outputs, actions: actions.choices, hidden: config.hidden.slice(-1) }
  const { head, loss } = method(sizes, config)
  const contrastive = config.stDimWeight > 0 ? stDim(encoderFor(spec.observation, config), config) : undefined
  const optimizer = annealedAdam(config, updates)
  const epsilonAt = epsilonSchedule(config)

  const predict = (params: QParams<Head>, obs: TensorTree, key?: Key): P =>
    head.apply(params.head, torso.apply(params.torso, obs), key)

  const objective = (key: Key, { params, target }: QState<Head>, batch: TransitionBatch) => {
    const { obs, nextObs, reward, discount, weight } = batch
    const [nowKey, nextKey, choiceKey] = random.split(key, 3)
    const [action, mask, nextMask] = [actions.choiceOf(batch.action), actions.maskOf(obs), actions.maskOf(nextObs)]
    const next = predict(target, nextObs, nextKey)
    const nextAction = greedy((config.double ? predict(params, nextObs, choiceKey) : next).q, nextMask)
    const known = { action, mask, reward, discount, next, nextAction, nextMask }

    return (learned: QParams<Head>): [Tensor, Metrics] => {
      const now = predict(learned, obs, nowKey)
      const each = loss({ ...known, now, target: () => predict(target, obs, nextKey) })
      const total = weightedMean(each.loss, weight)
      const metrics = { q: atAction(now.q, action).mean(), priority: each.priority ?? each.loss }
      if (!contrastive) return [total, metrics]
      const [extra, terms] = contrastive.loss(learned.stDim!, learned.torso.encoder, batch)
      return [total.add(extra.mul(config.stDimWeight)), { ...metrics, ...terms }]
    }
  }

  return {
    init: (key) => {
      const params = contrastive ? initAll(key, { torso, head, stDim: contrastive }) : initAll(key, { torso, head })
      return { ...learner<QParams<Head>>(params, optimizer), target: params }
    },
    explore: (key, params, obs, steps) => {
      const [headKey, stepKey] = random.split(key)
      // `steps` stays the same throughout a rollout, and so then do the coin and the random action.
      const actionKey = config.holdRandom ? random.fold(random.key(config.seed), steps.toInt()) : stepKey
      const [{ q }, mask] = [predict(params, obs, headKey), actions.maskOf(obs)]
      const choice = config.noisy ? greedy(q, mask) : epsilonGreedy(actionKey, q, { epsilon: epsilonAt(steps), mask })
      return { action: actions.toAction({ choice }) }
    },
    exploit: (_key, params, obs) => ({
      action: actions.toAction({ choice: greedy(predict(params, obs).q, actions.maskOf(obs)) }),
    }),
    update: (key, before, batch) => {
      const [after, metrics] = gradientStep(objective(key, before, batch), optimizer)(key, before, null)
      const params = { ...after.params, torso: torso.observe(after.params.torso, batch.obs) }
      return [{ ...after, params, target: followTarget(before.target, params, after.optimizer.step, config) }, metrics]
    },
  }
}

/** The agent that learns by `method` from its own replayed experience. */
export const qAgent =
  <Config extends QConfig, Head extends TensorTree, P extends Prediction>(method: QMethodFor<Config, Head, P>) =>
  (spec: Spec, config: Config): Agent =>
    offPolicyAgent(spec, config, qLearning(spec, config, method, updatesWithin(config))) as Agent

/** A head whose numbers are read by `read`. */
export const reading = <Params, P>(head: KeyedLayer<Params>, read: (output: Tensor) => P): KeyedLayer<Params, P> => ({
  init: head.init,
  apply: (params, features, key) => read(head.apply(params, features, key)),
})
