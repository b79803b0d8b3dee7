import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { withChance } from '../../../mcts'
import { oneHot } from '../../../nn/columns'
import { random, stopGradient } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { flattenTime, rowsOf } from '../../core/time'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { crossEntropy } from '../../losses/logits'
import * as steps from '../steps'
import { muzeroSettings, muzeroStrategy, rewardLoss, type MuZeroModel } from './muzero'
import { stochasticMuzeroPresets } from './presets'
import { planningAdam } from './shared/agent'
import { everyAction } from './shared/choices'
import { discreteMuzeroFamily, learnedModel, unrolledLoss, unrollFrom, type LearnedModel } from './shared/learned'
import { categoricalNumber } from './shared/numbers'
import { keysOf } from './shared/steps'
import type { Segments } from './shared/targets'
import { chain, networksOf, towers, type Applied, type Move } from './shared/towers'

const settings = {
  ...muzeroSettings,
  outcomes: setting.integer(2, 1024)(8, 'Codebook size: the chance outcomes of the model.'),
  commitmentWeight: setting.nonNegative(0.01, 'Commitment loss coefficient of the chance encoder.'),
}

/** `act` leads to an afterstate, and `resolve` on by a chance outcome. `encoder` names the outcome that was observed. */
export interface StochasticMuZeroModel
  extends Omit<MuZeroModel, 'next'>, Readonly<Record<'act' | 'resolve', Applied<Move>>> {
  readonly chance: Applied
  readonly afterValue: Applied
  readonly encoder: Applied<Pick<Segments, 'obs' | 'nextObs'>>
}

const stochasticModel = (spec: Spec, config: ConfigOf<typeof settings>): StochasticMuZeroModel => {
  const { outcomes, atoms } = config
  const [choices, parts] = [everyAction(spec), towers(spec.observation, config)]
  const pair = towers({ obs: spec.observation, nextObs: spec.observation }, { ...config, ownNetworks: {} })
  const layers = {
    ...{ act: parts.transition(choices.codes), resolve: parts.transition(outcomes) },
    ...{ chance: parts.head(outcomes), afterValue: parts.head(atoms), reward: parts.head(atoms) },
    encoder: chain(pair.representation, pair.head(outcomes)),
  }
  const [networks, rewards] = [networksOf(layers), categoricalNumber(config.maxReward, atoms)]
  const design = { towers: parts, choices, strategy: muzeroStrategy(config), layers }
  const model: LearnedModel = learnedModel(spec, config, design, (params, { root, predict }) =>
    withChance<Tensor, Tensor>({
      root,
      act: (_key, latent, action) => {
        const embedding = networks.act(params, { latent, code: choices.encode(action) })
        const value = model.values.read(networks.afterValue(params, embedding))
        return { embedding, value, logits: networks.chance(params, embedding) }
      },
      resolve: (key, latent, outcome) => {
        const embedding = networks.resolve(params, { latent, code: oneHot(outcome, outcomes) })
        return { embedding, ...predict(key, embedding), reward: rewards.read(networks.reward(params, embedding)) }
      },
    }),
  )
  return { ...networks, ...model, rewards }
}

type Observed = Pick<Segments, 'obs' | 'nextObs' | 'action' | 'played'> & { readonly root: Tensor }
type Outcomes = Readonly<Record<'afterstates' | 'outcome' | 'outcomeProbs' | 'played', Tensor>>
type Valued = Readonly<Record<'afterstates' | 'actionValue' | 'known', Tensor>>

/** `[K, B, ...]` `afterstates` and `unrolled` states, by the encoder's one-hot `outcome` of its `[K * B, C]` `outcomeProbs`. */
export const unrollAfterstates = (
  model: StochasticMuZeroModel,
): Step<'unrollAfterstates', keyof Observed, 'unrolled' | Exclude<keyof Outcomes, 'played'>> =>
  step('unrollAfterstates', ({ root, obs, nextObs, action, played }: Observed, { batchKey, state: { params } }) => {
    const first = flattenTime(rowsOf({ obs, nextObs, played }, 0, model.unrollSteps))
    const pair = { obs: model.standardize(params, first.obs), nextObs: model.standardize(params, first.nextObs) }
    const soft = model.encoder(params, pair).softmax()
    const C = soft.shape[1]!
    // After the end of an episode, no outcome makes a difference.
    const any = random.integer(keysOf(batchKey).chance, first.played.shape, 0, C)
    const outcome = oneHot(tf.where(first.played, stopGradient(soft).argMax(1), any), C)
    // Straight through: the value of the one-hot code, and the gradient of the probabilities.
    const chance = outcome.add(soft.sub(stopGradient(soft))).reshape([model.unrollSteps, -1, C])
    const states = unrollFrom(root, { action: model.codesOf(action), chance }, (latent, codes) => {
      const afterstates = model.act(params, { latent, code: codes.action })
      return { afterstates, unrolled: model.resolve(params, { latent: afterstates, code: codes.chance }) }
    })
    return { ...states, outcome, outcomeProbs: soft }
  })

/** An afterstate's value is trained towards the n-step return of its action. */
export const afterstateLoss = (
  model: StochasticMuZeroModel,
  config: { readonly valueWeight: number },
): Step<'afterstateLoss', keyof Valued> =>
  step('afterstateLoss', ({ afterstates, actionValue, known }: Valued, { state: { params } }) => {
    const logits = model.afterValue(params, flattenTime(afterstates))
    const errors = model.values.loss(logits, rowsOf(actionValue, 0, model.unrollSteps).flatten())
    return unrolledLoss({ afterstateLoss: errors.mul(config.valueWeight) }, known)
  })

/** The cross-entropy of the predicted chance outcome, and the encoder's commitment loss, as in a VQ-VAE. */
export const chanceLoss = (
  model: StochasticMuZeroModel,
  config: { readonly commitmentWeight: number },
): Step<'chanceLoss', keyof Outcomes> =>
  step('chanceLoss', ({ afterstates, outcome, outcomeProbs, played }: Outcomes, { state: { params } }) => {
    const chanceLoss = crossEntropy(model.chance(params, flattenTime(afterstates)), outcome)
    const commitmentLoss = outcomeProbs.sub(outcome).square().sum(1).mul(config.commitmentWeight)
    return unrolledLoss({ chanceLoss, commitmentLoss }, played)
  })

/** Stochastic MuZero (Antonoglou et al., 2022): the model learns what chance can do, and the search averages over it. */
export const stochasticMuzero = pipelineAlgorithm({
  id: 'stochastic-muzero',
  about: 'MuZero with afterstates and learned chance',
  settings,
  ...discreteMuzeroFamily,
  model: stochasticModel,
  learn: ({ spec, config, model }) => [
    steps.updateRewardMoments(config, { returnScale: 20 }),
    steps.updateObservationMoments(model),
    steps.storeSearches({ spec, config, model }),
    steps.reanalyse({ spec, config, model }),
    steps.replaySegments(
      { spec, config, model },
      steps.augmentBySymmetry(model, config),
      steps.gradientStep(
        planningAdam(config),
        steps.represent(model),
        unrollAfterstates(model),
        afterstateLoss(model, config),
        rewardLoss(model),
        chanceLoss(model, config),
        steps.predict(model),
        steps.searchPolicyLoss(model),
        steps.searchValueLoss(model, config),
      ),
    ),
  ],
  presets: stochasticMuzeroPresets,
})
