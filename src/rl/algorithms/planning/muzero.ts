import type { Tensor } from '@tensorflow/tfjs'
import { puct, type SearchStrategy } from '../../../mcts'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { muzeroPresets } from './presets'
import { everyAction } from './shared/choices'
import { learnedModelAgent, selfPlayHooks, unrollFrom, type Dynamics, type Kit } from './shared/learned'
import { categoricalNumber } from './shared/numbers'
import { learnedModelSettings, type LearnedModelConfig } from './shared/settings'
import { masked } from './shared/targets'

export const muzeroSettings = {
  ...learnedModelSettings,
  exploration: setting.nonNegative(1.25, 'How far a search follows the prior, rather than the values found so far.'),
  noise: setting.fraction(0.25, "While learning, the share of Dirichlet noise in the root's prior."),
  concentration: setting.positive(0.3, 'Of that noise. The smaller it is, the fewer actions the noise falls on.'),
}

/**
 * PUCT, in which an action that has not been tried counts as much as its node's mean (Ye et al., 2021). If it counted
 * as the worst, a short search would keep to whichever came first, and the policy would learn to do so too.
 */
export const muzeroStrategy =
  ({ exploration, noise, concentration, normalize }: ConfigOf<typeof muzeroSettings>) =>
  (temperature?: Tensor): SearchStrategy => {
    const chance = temperature ? { temperature, noise } : { temperature: 0, noise: 0 }
    return puct({ exploration, concentration, normalize, unvisited: 'mean', ...chance })
  }

/** A state and an action give the next state, and that gives the reward. */
export const muzeroDynamics =
  ({ maxReward, atoms }: LearnedModelConfig) =>
  ({ transition, head, codes }: Kit): Dynamics => {
    const [next, reward, rewards] = [transition(codes), head(atoms), categoricalNumber(maxReward, atoms)]
    return {
      layers: { next, reward },
      model: (params, { root, predict, encode, discount }) => ({
        root,
        step: (key, latent, action) => {
          const embedding = next.apply(params.next, { latent, code: encode(action) })
          const paid = rewards.read(reward.apply(params.reward, embedding))
          return { embedding, ...predict(key, embedding), reward: paid, discount }
        },
      }),
      unroll: (params, start, moves) => {
        const { latent: latents } = unrollFrom(start, moves.code, (latent, code) => ({
          latent: next.apply(params.next, { latent, code }),
        }))
        const errors = rewards.loss(reward.apply(params.reward, flattenTime(latents)), moves.reward.flatten())
        return { latents, losses: { rewardLoss: masked(errors, moves.known) } }
      },
    }
  }

/** MuZero (Schrittwieser et al., 2020): search in a model that is learned only to predict rewards, values and policies. */
export const muzero = algorithm({
  id: 'muzero',
  about: 'Tree search in a learned model',
  needs: needs.discrete,
  settings: muzeroSettings,
  steps: 100_000,
  ...selfPlayHooks,
  agent: (spec, config, surroundings) =>
    learnedModelAgent(spec, config, surroundings, {
      choices: everyAction(spec),
      dynamics: muzeroDynamics(config),
      strategy: muzeroStrategy(config),
    }),
  presets: muzeroPresets,
})
