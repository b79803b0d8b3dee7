// Exploration bonuses: steps that pay for the error of a model that they train. They take `[B, ...]` or `[T, B, ...]`.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../envs'
import { adam, encoder, initAll, mlp, type EncoderParams, type MlpParams } from '../../nn'
import { requireNonNegative } from '../../nn/checks'
import { random, reshape, stopGradient, type Key, type TensorTree } from '../../ttensor'
import { inRewardUnits, setting, type ValuesOf } from '../core/setting'
import { curiosity, type CuriosityOptions, type CuriosityParams, type CuriositySteps } from '../networks/curiosity'
import { standardizer, type ObservationMoments } from '../networks/observations'
import { gradientStep, learner, type Learner } from './learn'
import { step, type Step, type Steps } from './step'

const LEARNING_RATE = 1e-3

const isOn = (weight: number): boolean => weight > 0

export const bonusSettings = {
  rndWeight: inRewardUnits(
    setting.nonNegative(0, 'Coefficient of the random network distillation (RND) bonus. 0 turns it off.'),
    isOn,
  ),
  curiosityWeight: inRewardUnits(
    setting.nonNegative(0, 'Coefficient of the intrinsic curiosity (ICM) bonus. 0 turns it off.'),
    isOn,
  ),
  bonusLearningRate: setting.positive(LEARNING_RATE, "Adam's step size for the networks of an exploration bonus."),
}

export interface BonusOptions extends Pick<CuriosityOptions, 'features' | 'hidden'> {
  /** What an error of the usual size pays: the root mean square of all errors so far. */
  readonly weight: number
  /** Adam's step size; 0.001 by default. Each batch gives one step. */
  readonly learningRate?: number
}

/** The mean square of the errors of `batches` batches. Both are float32 scalars. */
type Scale = { readonly batches: Tensor; readonly meanSquare: Tensor }

const noScale = (): Scale => ({ batches: tf.scalar(0), meanSquare: tf.scalar(0) })

/** `weight * error / rms`, where `rms` is over all batches up to and including this one. */
const normalized = (before: Scale, error: Tensor, weight: number): { bonus: Tensor; scale: Scale } => {
  const batches = before.batches.add(1)
  const meanSquare = before.meanSquare.add(error.square().mean().sub(before.meanSquare).div(batches))
  return { bonus: error.mul(meanSquare.add(1e-20).rsqrt()).mul(weight), scale: { batches, meanSquare } }
}

type Embedding = { readonly encoder: EncoderParams; readonly mlp: MlpParams }
type Distillation = {
  readonly target: Embedding
  readonly predictor: Learner<Embedding>
  readonly moments: ObservationMoments
  readonly scale: Scale
}
type Arrivals = { readonly nextObs: TensorTree; readonly reward: Tensor }

/**
 * Random network distillation (Burda et al., 2019). A predictor learns the outputs of a fixed random network at the
 * standardised `nextObs`. Its mean squared error is large where it has seldom been, and is added to `reward`.
 */
export const rndBonus = (
  { observation }: Spec,
  { weight, learningRate = LEARNING_RATE, features = 32, hidden = [64] }: BonusOptions,
): Step<'rndBonus', keyof Arrivals> => {
  requireNonNegative('rndBonus', { weight })
  const [standard, inputs, optimizer] = [standardizer(observation), encoder(observation), adam({ learningRate })]
  const layers = mlp({ inputs: inputs.outputs, hidden, outputs: features })
  const embedding = (key: Key): Embedding => initAll(key, { encoder: inputs, mlp: layers })
  const embed = (params: Embedding, obs: TensorTree): Tensor =>
    layers.apply(params.mlp, inputs.apply(params.encoder, obs))
  const fit = gradientStep((params: Embedding, { obs, target }: { obs: TensorTree; target: Tensor }) => {
    const error = embed(params, obs).sub(target).square().mean(1)
    return [error.mean(), { error }]
  }, optimizer)

  const init = (key: Key): Distillation => {
    const [target, predictor] = random.split(key).map(embedding)
    return { target, predictor: learner(predictor, optimizer), moments: standard.init(), scale: noScale() }
  }
  return step({ name: 'rndBonus', init }, ({ nextObs, reward }: Arrivals, { key, own }) => {
    const rows = reshape(nextObs, [-1], reward.rank)
    const moments = standard.update(own.moments, rows)
    const obs = standard.apply(moments, rows)
    const [predictor, { error, loss }] = fit(key, own.predictor, { obs, target: stopGradient(embed(own.target, obs)) })
    const { bonus, scale } = normalized(own.scale, error.reshape(reward.shape), weight)
    return {
      reward: reward.add(bonus),
      own: { ...own, predictor, moments, scale },
      metrics: { rndBonus: bonus, rndLoss: loss },
    }
  })
}

/** The intrinsic curiosity module (Pathak et al., 2017): adds the error of `curiosity`'s forward model to `reward`. */
export const curiosityBonus = (
  spec: Spec,
  { weight, learningRate = LEARNING_RATE, ...options }: BonusOptions & CuriosityOptions,
): Step<'curiosityBonus', keyof CuriositySteps> => {
  requireNonNegative('curiosityBonus', { weight })
  const [module, optimizer] = [curiosity(spec, options), adam({ learningRate })]
  const fit = gradientStep(module.loss, optimizer)
  const init = (key: Key): { module: Learner<CuriosityParams>; scale: Scale } => ({
    module: learner(module.init(key), optimizer),
    scale: noScale(),
  })
  return step({ name: 'curiosityBonus', init }, ({ obs, action, nextObs, reward }: CuriositySteps, { key, own }) => {
    const batch = { obs, action, nextObs, reward }
    const { bonus, scale } = normalized(own.scale, module.bonus(own.module.params, batch), weight)
    const [fitted, { forwardLoss, inverseLoss }] = fit(key, own.module, batch)
    return {
      reward: reward.add(bonus),
      own: { module: fitted, scale },
      metrics: { curiosityBonus: bonus, forwardLoss, inverseLoss },
    }
  })
}

/** Runs `rndBonus` and `curiosityBonus`, each only if its weight is above 0. */
export const explorationBonus = ({
  spec,
  config: { rndWeight, curiosityWeight, bonusLearningRate: learningRate },
}: {
  readonly spec: Spec
  readonly config: ValuesOf<typeof bonusSettings>
}): Step<'explorationBonus', keyof CuriositySteps> => {
  const steps: Steps = [
    ...(rndWeight > 0 ? [rndBonus(spec, { weight: rndWeight, learningRate })] : []),
    ...(curiosityWeight > 0 ? [curiosityBonus(spec, { weight: curiosityWeight, learningRate })] : []),
  ]
  // Which steps it holds depends on the settings, so its type names none.
  return { name: 'explorationBonus', steps: steps as readonly [], run: (flow, inner) => inner(flow) }
}
