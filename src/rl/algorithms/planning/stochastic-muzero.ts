import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { withChance, type ChanceEmbedding } from '../../../mcts'
import { oneHot } from '../../../nn/columns'
import { random, stopGradient } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { crossEntropy } from '../../losses/logits'
import { muzeroSettings, muzeroStrategy } from './muzero'
import { stochasticMuzeroPresets } from './presets'
import { everyAction } from './shared/choices'
import { learnedModelAgent, selfPlayHooks, unrollFrom, type Dynamics, type Kit } from './shared/learned'
import { categoricalNumber } from './shared/numbers'
import { masked } from './shared/targets'
import { chain, towers } from './shared/towers'

const settings = {
  ...muzeroSettings,
  outcomes: setting.integer(2, 1024)(8, 'The outcomes of chance that the model can tell apart.'),
  commitmentWeight: setting.nonNegative(0.01, 'How hard the chance encoder is pulled towards the outcome it chose.'),
}

/** An action leads to an afterstate, and chance leads on from there to the next state and the reward. */
const afterstateDynamics =
  ({ observation }: Spec, config: ConfigOf<typeof settings>) =>
  ({ transition, head, codes, values }: Kit): Dynamics<ChanceEmbedding<Tensor, Tensor>> => {
    const { outcomes, atoms, valueWeight, commitmentWeight } = config
    const rewards = categoricalNumber(config.maxReward, atoms)
    const [act, resolve] = [transition(codes), transition(outcomes)]
    const [chance, afterValue, reward] = [head(outcomes), head(atoms), head(atoms)]
    // It sees what happened, and names that as one of the outcomes. A search does not need it.
    const hindsight = towers({ obs: observation, nextObs: observation }, config)
    const encoder = chain(hindsight.representation, hindsight.head(outcomes))

    return {
      layers: { act, resolve, chance, afterValue, reward, encoder },
      model: (params, { root, predict, encode, discount }) =>
        withChance({
          root,
          act: (_key, latent, action) => {
            const embedding = act.apply(params.act, { latent, code: encode(action) })
            const value = values.read(afterValue.apply(params.afterValue, embedding))
            return { embedding, value, logits: chance.apply(params.chance, embedding) }
          },
          resolve: (key, latent, outcome) => {
            const embedding = resolve.apply(params.resolve, { latent, code: oneHot(outcome, outcomes) })
            const paid = rewards.read(reward.apply(params.reward, embedding))
            return { embedding, ...predict(key, embedding), reward: paid, discount }
          },
        }),
      unroll: (params, start, moves, key) => {
        const { obs, nextObs, played, ...targets } = flattenTime(moves)
        const soft = encoder.apply(params.encoder, { obs, nextObs }).softmax()
        // After the end of an episode, no outcome makes a difference.
        const any = random.integer(key, played.shape, 0, outcomes)
        const hard = oneHot(tf.where(played, stopGradient(soft).argMax(1), any), outcomes)
        // Straight through: the value of the one-hot code, and the gradient of the probabilities.
        const outcome = hard.add(soft.sub(stopGradient(soft))).reshape([...moves.known.shape, outcomes])

        const unrolled = unrollFrom(start, { action: moves.code, outcome }, (latent, step) => {
          const afterstate = act.apply(params.act, { latent, code: step.action })
          return { afterstate, latent: resolve.apply(params.resolve, { latent: afterstate, code: step.outcome }) }
        })
        const { afterstate, latent } = flattenTime(unrolled)
        const valueErrors = values.loss(afterValue.apply(params.afterValue, afterstate), targets.actionValue)
        const losses = {
          rewardLoss: masked(rewards.loss(reward.apply(params.reward, latent), targets.reward), moves.known),
          afterstateLoss: masked(valueErrors.mul(valueWeight), moves.known),
          chanceLoss: masked(crossEntropy(chance.apply(params.chance, afterstate), hard), moves.played),
          commitmentLoss: masked(soft.sub(hard).square().sum(1).mul(commitmentWeight), moves.played),
        }
        return { latents: unrolled.latent, losses }
      },
    }
  }

/** Stochastic MuZero (Antonoglou et al., 2022): the model learns what chance can do, and the search averages over it. */
export const stochasticMuzero = algorithm({
  id: 'stochastic-muzero',
  about: 'MuZero with afterstates and learned chance',
  needs: needs.discrete,
  settings,
  steps: 100_000,
  ...selfPlayHooks,
  agent: (spec, config, surroundings) =>
    learnedModelAgent(spec, config, surroundings, {
      choices: everyAction(spec),
      dynamics: afterstateDynamics(spec, config),
      strategy: muzeroStrategy(config),
    }),
  presets: stochasticMuzeroPresets,
})
