// What the world model minimises: PPO's loss in real states, and the errors of a few imagined steps from each.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { categorical } from '../nn'
import * as rl from '../rl'
import { setting } from '../rl'
import { map } from '../tree'
import { random, stopGradient } from '../ttensor'
import type { NetworkConfig, NetworkParams, Networks } from './networks'
import { positions } from './tokens'

export const objectiveSettings = {
  clip: setting.positive(0.2, "PPO clip range (epsilon) for a token's probability ratio."),
  valueWeight: setting.nonNegative(1, 'Value loss coefficient.'),
  entropyWeight: setting.nonNegative(0, 'Entropy bonus coefficient.'),
  klWeight: setting.nonNegative(1, 'KL penalty coefficient, towards the language model.'),
  explorationWeight: setting.nonNegative(0.01, 'The bonus for tokens that were seldom written in the rollout.'),
  outcomeWeight: setting.nonNegative(6, 'The weight of the error of imagined rewards and endings.'),
  policyValueWeight: setting.nonNegative(1, 'The weight of the prior policy and the value of imagined states.'),
  dynamicsWeight: setting.nonNegative(1, 'Coefficient of the consistency loss between unrolled and real states.'),
  infoNceWeight: setting.nonNegative(0.5, 'Coefficient of the contrastive loss on next states.'),
  covarianceWeight: setting.nonNegative(0.01, 'Coefficient of the decorrelation loss on the features of a state.'),
  consistencyWeight: setting.nonNegative(0.1, 'The penalty for states that change when an action changes slightly.'),
  diversityWeight: setting.nonNegative(0.1, 'The penalty for tokens whose embeddings point the same way.'),
}

/** `[N, unrollSteps + 1, ...]`: a step and those after it. `known` is 1 while they are in its episode and its rollout. */
export type Segments = Readonly<
  Record<'features' | 'action' | 'reward' | 'terminated' | 'prior' | 'valueTarget' | 'known', Tensor>
>

/** `[N, ...]` steps. `visits` counts each token in the whole rollout. */
export type Samples = rl.PpoSamples & { readonly visits: Tensor; readonly segments: Segments }

const [ACTION_NOISE, TEMPERATURE] = [0.1, 0.2]

export const objective =
  (model: Networks, config: NetworkConfig & rl.ConfigOf<typeof objectiveSettings>): rl.Loss<NetworkParams, Samples> =>
  (params, { visits, segments, ...samples }, key) => {
    const { unrollSteps, stateSize } = config
    const steps = Array.from({ length: unrollSteps + 1 }, (_, k) =>
      map(segments, (x) => positions(x, k, 1).squeeze([1])),
    )
    const [start, ...later] = steps.map(({ features }) => model.represent(params, features))
    const real = later.map((state) => stopGradient(state))

    const { correction, value } = model.predict(params, start)
    const { prior } = steps[0]
    const logits = prior.add(correction)
    const policy = categorical(logits)
    const now = { logProb: policy.logProb(steps[0].action), entropy: policy.entropy(), value }
    const [ppo, metrics] = rl.ppoLoss(now, { ...samples, advantage: rl.standardize(samples.advantage) }, config)

    const imagined = [start]
    const errors = real.map((target, k) => {
      const [taken, reached] = [steps[k], steps[k + 1]]
      const { state, reward, ending } = model.advance(params, imagined[k], taken.action)
      imagined.push(state)
      const expected = model.predict(params, state)
      const endingError = ending.softplus().sub(ending.mul(taken.terminated))
      const targets = { policy: reached.prior.softmax(), value: reached.valueTarget, weight: reached.known }
      return {
        outcome: rl.weightedMean(reward.sub(taken.reward).square().add(endingError), taken.known),
        policyValue: rl.policyValueLoss({ logits: expected.prior, value: expected.value }, targets, config),
        dynamics: rl.dynamicsLoss(state, target, { weight: reached.known }),
      }
    })
    const unrolled = (name: keyof (typeof errors)[0]): Tensor => tf.addN(errors.map((of) => of[name])).div(unrollSteps)

    const noise = random.normal(key, start.shape).mul(ACTION_NOISE)
    // A query of zeros has no gradient. States have the length `sqrt(stateSize)`, so the scores are cosines.
    const queries = imagined[1].mul(steps[1].known.expandDims(1))
    const terms = {
      kl: rl.klLoss(logits, prior),
      exploration: rl.explorationLoss(logits, visits),
      outcome: unrolled('outcome'),
      policyValue: unrolled('policyValue'),
      dynamics: unrolled('dynamics'),
      infoNce: rl.infoNceLoss(queries, real[0], { temperature: TEMPERATURE * stateSize }),
      covariance: rl.covarianceLoss(start),
      consistency: rl.thoughtConsistencyLoss(imagined[1], model.advance(params, start, steps[0].action, noise).state),
      diversity: rl.actionDiversityLoss(params.actions.table),
    }
    const named = Object.entries(terms) as [keyof typeof terms, Tensor][]
    return [
      tf.addN([ppo, ...named.map(([name, term]) => term.mul(config[`${name}Weight`]))]),
      { ...metrics, ...Object.fromEntries(named.map(([name, term]) => [`${name}Loss`, term])) },
    ]
  }
