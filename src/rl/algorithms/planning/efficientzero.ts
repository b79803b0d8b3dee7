import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../envs'
import { batchNorm, dense, fanInUniform, initAll, lstm, mlp } from '../../../nn'
import type { DenseParams, LstmState, NormParams } from '../../../nn'
import { stopGradient, where, type TensorTree } from '../../../ttensor'
import type { ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { flattenTime, rowsOf } from '../../core/time'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import * as steps from '../steps'
import { muzeroSettings, muzeroStrategy, unrollDynamics, type Rewarded } from './muzero'
import { efficientzeroPresets } from './presets'
import { planningAdam } from './shared/agent'
import { everyAction, type Choices } from './shared/choices'
import { discreteMuzeroFamily, learnedModel, unrolledLoss, type LearnedModel } from './shared/learned'
import { categoricalNumber, type CategoricalNumber } from './shared/numbers'
import { networksOf, towers, type Applied, type Move, type Part, type Towers } from './shared/towers'

export const efficientzeroSettings = {
  ...muzeroSettings,
  // A narrow LSTM saturates before it has told one action's reward from another's.
  prefixWidth: { ...setting.integer(1, 4096)(64, 'Hidden size of the value-prefix LSTM.'), former: 16 },
  projectionWidth: setting.integer(1, 4096)(32, 'Size of the SimSiam projections.'),
  consistencyWeight: setting.nonNegative(2, 'Coefficient of the self-supervised consistency loss.'),
}

/** `prefix` sums the rewards of the last `length` steps, which `memory` has seen. */
type Path = { readonly memory: LstmState; readonly prefix: Tensor; readonly length: Tensor }
type Embedding = { readonly latent: Tensor; readonly path: Path }

/** `features`, `core` and `prefix` lead from latent states to logits that `prefixes` reads. The other two are SimSiam's. */
export interface EfficientZeroModel
  extends LearnedModel, Readonly<Record<'features' | 'core' | 'prefix' | 'predictor', Applied>> {
  readonly next: Applied<Move>
  readonly projector: Applied<Projected>
  readonly prefixes: CategoricalNumber
}

/** `[N, ...]` latent states, and bool `[N]`: those that are no padding. */
type Projected = { readonly latent: Tensor; readonly played: Tensor }

/** A dense layer and batch normalisation, by which projections cannot collapse to one. Padding has no part in its moments. */
const projector = (features: Towers['features'], outputs: number): Part<Projected> => {
  const linear = dense({ inputs: features.outputs, outputs })
  return {
    init: (key) => initAll(key, { part0: features, part1: linear, part2: batchNorm({ features: outputs }) }),
    apply: (
      { part0, part1, part2 }: { part0: TensorTree; part1: DenseParams; part2: NormParams },
      { latent, played },
    ) => {
      const shares = played.toFloat().div(played.toFloat().sum()).expandDims(1)
      const x = linear.apply(part1, features.apply(part0, latent))
      const centred = x.sub(x.mul(shares).sum(0))
      return centred.mul(centred.square().mul(shares).sum(0).add(1e-5).rsqrt()).mul(part2.scale).add(part2.bias)
    },
  }
}

export const efficientzeroModel = (
  spec: Spec,
  config: ConfigOf<typeof efficientzeroSettings>,
  choices: Choices,
): EfficientZeroModel => {
  const { prefixWidth, projectionWidth, unrollSteps, atoms } = config
  const [parts, prefixes] = [towers(spec.observation, config), categoricalNumber(config.maxReward * unrollSteps, atoms)]
  const { features } = parts
  const core = lstm({ inputs: features.outputs, outputs: prefixWidth })
  const layers = {
    ...{ next: parts.transition(choices.codes), features, core: core as Part },
    prefix: dense({ inputs: prefixWidth, outputs: atoms, initializer: fanInUniform(0.01) }) as Part,
    projector: projector(features, projectionWidth),
    predictor: mlp({ inputs: projectionWidth, hidden: [projectionWidth], outputs: projectionWidth }) as Part,
  }
  const networks = networksOf(layers)
  const emptyPath = (n: number): Path => ({
    memory: core.initialState([n]),
    prefix: tf.zeros([n]),
    length: tf.zeros([n]),
  })
  const design = { towers: parts, choices, strategy: muzeroStrategy(config), layers }
  const model = learnedModel<Embedding>(spec, config, design, (params, { root, predict }) => ({
    root: { ...root, embedding: { latent: root.embedding, path: emptyPath(root.value.size) } },
    step: (key, before, action) => {
      const latent = networks.next(params, { latent: before.latent, code: choices.encode(action) })
      // The LSTM has learned from no more than `unrollSteps` steps, so it starts afresh after that many.
      const path = where(before.path.length.less(unrollSteps), before.path, 0)
      const [memory, output] = core.step(
        (params as { core: never }).core,
        path.memory,
        networks.features(params, latent),
      )
      const prefix = prefixes.read(networks.prefix(params, output))
      const embedding = { latent, path: { memory, prefix, length: path.length.add(1) } }
      return { embedding, ...predict(key, latent), reward: prefix.sub(path.prefix) }
    },
  }))
  return { ...networks, ...model, prefixes }
}

/** The value prefix: an LSTM over the unrolled states predicts the sum of the rewards so far. */
export const valuePrefixLoss = (model: EfficientZeroModel): Step<'valuePrefixLoss', keyof Rewarded> =>
  step('valuePrefixLoss', ({ unrolled, reward, known }: Rewarded, { state: { params } }) => {
    const [K, B] = unrolled.shape
    const features = model.features(params, flattenTime(unrolled)).reshape([K, B, -1])
    const logits = model.prefix(params, model.core(params, features))
    const target = rowsOf(reward, 0, K).cumsum(0)
    const { loss, metrics } = unrolledLoss({ prefixLoss: model.prefixes.loss(logits, target) }, known)
    const clippedRewards = model.prefixes.clipped?.(target, rowsOf(known, 0, K))
    return { loss, metrics: { ...metrics, ...(clippedRewards && { clippedRewards }) } }
  })

type Followed = { readonly unrolled: Tensor; readonly nextObs: TensorTree; readonly played: Tensor }

const unit = (x: Tensor): Tensor => x.mul(x.square().sum(-1, true).add(1e-6).rsqrt())

/** SimSiam (Chen and He, 2021): the cosine distance from each unrolled state to that of the observation that followed. */
export const consistencyLoss = (
  model: EfficientZeroModel,
  config: { readonly consistencyWeight: number },
): Step<'consistencyLoss', keyof Followed> =>
  step('consistencyLoss', ({ unrolled, nextObs, played }: Followed, { state: { params } }) => {
    const observed = model.representation(stopGradient(params), flattenTime(rowsOf(nextObs, 0, model.unrollSteps)))
    const project = (latent: Tensor): Tensor =>
      model.projector(params, { latent, played: rowsOf(played, 0, model.unrollSteps).flatten() })
    const guess = model.predictor(params, project(flattenTime(unrolled)))
    const cosine = unit(guess)
      .mul(unit(stopGradient(project(observed))))
      .sum(-1)
    return unrolledLoss({ consistencyLoss: tf.sub(1, cosine).mul(config.consistencyWeight) }, played)
  })

/**
 * EfficientZero (Ye et al., 2021). It predicts the sum of the rewards so far, which is easier than telling the very step
 * of each, and it holds unrolled states to those of the observations that really followed.
 */
export const efficientzero = pipelineAlgorithm({
  id: 'efficientzero',
  about: 'MuZero with a value prefix and a consistency loss',
  settings: efficientzeroSettings,
  ...discreteMuzeroFamily,
  model: (spec, config) => efficientzeroModel(spec, config, everyAction(spec)),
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
        valuePrefixLoss(model),
        consistencyLoss(model, config),
        steps.predict(model),
        steps.searchPolicyLoss(model),
        steps.searchValueLoss(model, config),
      ),
    ),
  ],
  presets: efficientzeroPresets,
})
