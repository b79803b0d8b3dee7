import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { puct } from '../../../mcts'
import type { TensorTree } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { flattenTime, rowsOf } from '../../core/time'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { muzeroPresets } from './presets'
import { planningAdam } from './shared/agent'
import { everyAction } from './shared/choices'
import { discreteMuzeroFamily, learnedModel, unrolledLoss, unrollFrom } from './shared/learned'
import type { LearnedModel, Strategy } from './shared/learned'
import { categoricalNumber, type CategoricalNumber } from './shared/numbers'
import { learnedModelSettings, type LearnedModelConfig } from './shared/settings'
import { networksOf, towers, type Applied, type Move } from './shared/towers'

export const muzeroSettings = {
  ...learnedModelSettings,
  exploration: setting.nonNegative(1.25, 'PUCT exploration constant (c1).'),
  noise: setting.fraction(0.25, 'Fraction of Dirichlet noise in the root prior, in training.'),
  concentration: setting.positive(0.3, 'Dirichlet alpha of the root noise.'),
}

/**
 * PUCT, in which an action that has not been tried counts as much as its node's mean (Ye et al., 2021). If it counted
 * as the worst, a short search would keep to whichever came first, and the policy would learn to do so too.
 */
export const muzeroStrategy =
  ({ exploration, noise, concentration, normalize }: ConfigOf<typeof muzeroSettings>): Strategy =>
  (temperature) => {
    const chance = temperature ? { temperature, noise } : { temperature: 0, noise: 0 }
    return puct({ exploration, concentration, normalize, unvisited: 'mean', ...chance })
  }

/** `next` is the dynamics. `reward` maps the state that they lead to, to logits that `rewards` reads. */
export interface MuZeroModel extends LearnedModel {
  readonly next: Applied<Move>
  readonly reward: Applied
  readonly rewards: CategoricalNumber
}

export const muzeroModel = (spec: Spec, config: LearnedModelConfig, strategy: Strategy): MuZeroModel => {
  const [choices, parts] = [everyAction(spec), towers(spec.observation, config)]
  const layers = { next: parts.transition(choices.codes), reward: parts.head(config.atoms) }
  const [{ next, reward }, rewards] = [networksOf(layers), categoricalNumber(config.maxReward, config.atoms)]
  const model = learnedModel<Tensor>(
    spec,
    config,
    { towers: parts, choices, strategy, layers },
    (params, { root, predict }) => ({
      root,
      step: (key, latent, action) => {
        const embedding = next(params, { latent, code: choices.encode(action) })
        return { embedding, ...predict(key, embedding), reward: rewards.read(reward(params, embedding)) }
      },
    }),
  )
  return { ...model, next, reward, rewards }
}

/** `unrolled`: the `[K, B, ...]` latent states that the segment's actions lead to from the `root`. */
export const unrollDynamics = (
  model: Pick<MuZeroModel, 'next' | 'codesOf'>,
): Step<'unrollDynamics', 'root' | 'action', 'unrolled'> =>
  step('unrollDynamics', ({ root, action }: { root: Tensor; action: TensorTree }, { state: { params } }) =>
    unrollFrom(root, model.codesOf(action), (latent, code) => ({ unrolled: model.next(params, { latent, code }) })),
  )

export type Rewarded = Readonly<Record<'unrolled' | 'reward' | 'known', Tensor>>

/** The cross-entropy from each two-hot reward to the reward head's. */
export const rewardLoss = (model: Pick<MuZeroModel, 'reward' | 'rewards'>): Step<'rewardLoss', keyof Rewarded> =>
  step('rewardLoss', ({ unrolled, reward, known }: Rewarded, { state: { params } }) => {
    const [logits, target] = [model.reward(params, flattenTime(unrolled)), rowsOf(reward, 0, unrolled.shape[0])]
    const { loss, metrics } = unrolledLoss({ rewardLoss: model.rewards.loss(logits, target.flatten()) }, known)
    const clippedRewards = model.rewards.clipped?.(target, rowsOf(known, 0, target.shape[0]))
    return { loss, metrics: { ...metrics, ...(clippedRewards && { clippedRewards }) } }
  })

/** MuZero (Schrittwieser et al., 2020): search in a model that is learned only to predict rewards, values and policies. */
export const muzero = pipelineAlgorithm({
  id: 'muzero',
  about: 'Tree search in a learned model',
  settings: muzeroSettings,
  ...discreteMuzeroFamily,
  model: (spec, config) => muzeroModel(spec, config, muzeroStrategy(config)),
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
        unrollDynamics(model),
        rewardLoss(model),
        steps.predict(model),
        steps.searchPolicyLoss(model),
        steps.searchValueLoss(model, config),
      ),
    ),
  ],
  presets: muzeroPresets,
})
