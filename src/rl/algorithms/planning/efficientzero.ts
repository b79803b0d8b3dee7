import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { batchNorm, dense, fanInUniform, lstm, mlp, type LstmState } from '../../../nn'
import { stopGradient, where } from '../../../ttensor'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { setting } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { muzeroSettings, muzeroStrategy } from './muzero'
import { efficientzeroPresets } from './presets'
import { everyAction } from './shared/choices'
import { learnedModelAgent, selfPlayHooks, unrollFrom, type Dynamics, type Kit } from './shared/learned'
import { categoricalNumber } from './shared/numbers'
import { masked } from './shared/targets'
import { chain, type Part, type Parts } from './shared/towers'

export const efficientzeroSettings = {
  ...muzeroSettings,
  prefixWidth: setting.integer(1, 4096)(16, 'The size of the LSTM that predicts the sum of rewards along a path.'),
  projectionWidth: setting.integer(1, 4096)(32, 'The size of the vectors in which latent states are compared.'),
  consistencyWeight: setting.nonNegative(2, 'The weight of the loss that ties imagined states to observed ones.'),
}

/** `prefix` sums the rewards of the last `length` steps, which `memory` has seen. */
type Path = { readonly memory: LstmState; readonly prefix: Tensor; readonly length: Tensor }
type Embedding = { readonly latent: Tensor; readonly path: Path }

const unit = (x: Tensor): Tensor => x.mul(x.square().sum(-1, true).add(1e-6).rsqrt())

/** MuZero's transition, with a value prefix in place of the reward, and a consistency loss. */
export const efficientzeroDynamics =
  ({ prefixWidth, projectionWidth, consistencyWeight, ...config }: ConfigOf<typeof efficientzeroSettings>) =>
  ({ representation, transition, features, codes }: Kit): Dynamics<Embedding> => {
    const { unrollSteps, atoms } = config
    const prefixes = categoricalNumber(config.maxReward * unrollSteps, atoms)
    const next = transition(codes)
    const core = lstm({ inputs: features.outputs, outputs: prefixWidth })
    const prefix: Part = dense({ inputs: prefixWidth, outputs: atoms, initializer: fanInUniform(0.01) })

    // SimSiam (Chen and He, 2021). Standardised over the batch, projections cannot all become the same.
    const norm = batchNorm({ features: projectionWidth })
    const projector = chain(features, dense({ inputs: features.outputs, outputs: projectionWidth }), {
      init: norm.init,
      apply: (params, x) => norm.train(params as never, x, norm.initialState())[0],
    })
    const predictor: Part = mlp({ inputs: projectionWidth, hidden: [projectionWidth], outputs: projectionWidth })
    const inconsistency = (params: Parts, imagined: Tensor, observed: Tensor): Tensor => {
      const guess = predictor.apply(params.predictor, projector.apply(params.projector, imagined))
      const target = stopGradient(projector.apply(params.projector, observed))
      return tf.sub(1, unit(guess).mul(unit(target)).sum(-1))
    }

    const emptyPath = (n: number): Path => ({
      memory: core.initialState([n]),
      prefix: tf.zeros([n]),
      length: tf.zeros([n]),
    })

    return {
      layers: { next, features, core, prefix, projector, predictor },
      model: (params, { root, predict, encode, discount }) => ({
        root: { ...root, embedding: { latent: root.embedding, path: emptyPath(root.value.size) } },
        step: (key, before, action) => {
          const latent = next.apply(params.next, { latent: before.latent, code: encode(action) })
          // The LSTM has learned from no more than `unrollSteps` steps, so it starts afresh after that many.
          const path = where(before.path.length.less(unrollSteps), before.path, 0)
          const [memory, output] = core.step(params.core as never, path.memory, features.apply(params.features, latent))
          const sum = prefixes.read(prefix.apply(params.prefix, output))
          const embedding = { latent, path: { memory, prefix: sum, length: path.length.add(1) } }
          return { embedding, ...predict(key, latent), reward: sum.sub(path.prefix), discount }
        },
      }),
      unroll: (params, start, { code: actions, reward, nextObs, known, played }) => {
        const { latent: latents } = unrollFrom(start, actions, (latent, code) => ({
          latent: next.apply(params.next, { latent, code }),
        }))
        const seen = features.apply(params.features, flattenTime(latents)).reshape([...known.shape, -1])
        const logits = prefix.apply(params.prefix, core.apply(params.core as never, seen))
        const observed = representation.apply(stopGradient(params.representation), flattenTime(nextObs))
        const distance = inconsistency(params, flattenTime(latents), observed).mul(consistencyWeight)
        const prefixLoss = masked(prefixes.loss(logits, reward.cumsum(0)), known)
        return { latents, losses: { prefixLoss, consistencyLoss: masked(distance, played) } }
      },
    }
  }

/**
 * EfficientZero (Ye et al., 2021). It predicts the sum of the rewards so far, which is easier than telling the very step
 * of each, and it holds imagined states to those of the observations that really followed.
 */
export const efficientzero = algorithm({
  id: 'efficientzero',
  about: 'MuZero with a value prefix and a consistency loss',
  needs: needs.discrete,
  settings: efficientzeroSettings,
  steps: 100_000,
  ...selfPlayHooks,
  agent: (spec, config, surroundings) =>
    learnedModelAgent(spec, config, surroundings, {
      choices: everyAction(spec),
      dynamics: efficientzeroDynamics(config),
      strategy: muzeroStrategy(config),
    }),
  presets: efficientzeroPresets,
})
