// The world model's three networks, which stand on a language model that no longer learns, and the search in them.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { gumbel, search, type Estimate, type Model } from '../mcts'
import * as nn from '../nn'
import { setting, type ConfigOf } from '../rl'
import type { Key } from '../ttensor'
import { choose } from './decoding'
import type { LanguageParams } from './language-model'
import { lastPosition } from './tokens'
import { transformer, transformerSettings } from './transformer'

export const networkSettings = {
  ...transformerSettings,
  stateSize: setting.integer(2, 2048)(48, 'The size of a latent state.'),
  hidden: setting.widths([96], 'Hidden layers of each of the three networks.'),
  gamma: setting.fraction(0.8, 'Discount factor.'),
  unrollSteps: setting.integer(1, 32)(4, 'Steps for which the model is unrolled as it learns, and as it plans.'),
  simulations: setting.integer(0, 10_000)(64, 'MCTS simulations for each token. With 0 the policy alone chooses.'),
  plausibility: setting.fraction(0.1, "A search tries tokens with this share of the language model's highest chance."),
  valueScale: setting.nonNegative(0.2, "How far a search trusts values over the policy's logits."),
}

export type NetworkConfig = ConfigOf<typeof networkSettings>

export type NetworkParams = Readonly<Record<'representation' | 'dynamics' | 'prediction', nn.MlpParams>> & {
  readonly actions: nn.EmbeddingParams
}

export type WorldParams = LanguageParams & { readonly networks: NetworkParams }

/** What the language model makes of a row of tokens: `[B, 2 * features]`, and its own `[B, A]` logits. */
export type Perception = { readonly features: Tensor; readonly prior: Tensor }

/** `ending` is the logit of the episode's end. */
type Imagined = Readonly<Record<'state' | 'reward' | 'ending', Tensor>>

/**
 * The policy is the language model's logits plus `correction`, so it starts out fluent. The language model cannot read
 * an imagined state, and there `prior` stands in for its logits.
 */
type Predicted = Readonly<Record<'prior' | 'correction' | 'value', Tensor>>

/** Apply them inside `jit` or `tf.tidy`. States are `[B, stateSize]`. */
export interface Networks {
  init(key: Key): NetworkParams
  blankLanguage(key: Key): LanguageParams
  perceive(params: LanguageParams, tokens: Tensor): Perception
  represent(params: NetworkParams, features: Tensor): Tensor
  /** `noise` is added to the embeddings of the actions. */
  advance(params: NetworkParams, state: Tensor, action: Tensor, noise?: Tensor): Imagined
  predict(params: NetworkParams, state: Tensor): Predicted
  /** The next token. With a `temperature` of 0 it is the best one, and otherwise a draw. */
  plan(key: Key, params: WorldParams, tokens: Tensor, temperature: number): Tensor
}

/** Layer normalisation with nothing to learn, so that states cannot shrink to make themselves easy to predict. */
const normalized = (x: Tensor): Tensor => {
  const centred = x.sub(x.mean(1, true))
  return centred.mul(centred.square().mean(1, true).add(1e-5).rsqrt())
}

export const networks = (vocabulary: number, config: NetworkConfig): Networks => {
  const { stateSize, hidden, simulations, valueScale } = config
  const language = transformer(vocabulary, config)
  const network = (inputs: number, outputs: number, gain = 1): nn.Layer<nn.MlpParams> =>
    nn.mlp({ inputs, hidden, outputs, activation: 'gelu', outputInitializer: nn.fanInUniform(gain) })
  const layers = {
    representation: network(2 * config.features, stateSize),
    actions: nn.embedding({ count: vocabulary, features: stateSize }),
    dynamics: network(3 * stateSize, stateSize + 2),
    prediction: network(stateSize, 2 * vocabulary + 1, 0.01),
  }

  const perceive: Networks['perceive'] = (params, tokens) => {
    const { encoded, decoded } = language.read(params.transformer, tokens)
    const last = lastPosition(decoded)
    return { features: tf.concat([last, encoded.mean(1)], 1), prior: language.logits(params.transformer, last) }
  }

  const represent: Networks['represent'] = (params, features) =>
    normalized(layers.representation.apply(params.representation, features))

  const advance: Networks['advance'] = (params, state, action, noise) => {
    const code = layers.actions.apply(params.actions, action).add(noise ?? 0)
    // The product lets the first layer ask whether the action matches something in the state.
    const outputs = layers.dynamics.apply(params.dynamics, tf.concat([state, code, state.mul(code)], 1))
    const [change, reward, ending] = tf.split(outputs, [stateSize, 1, 1], 1)
    return { state: normalized(state.add(change)), reward: reward.flatten(), ending: ending.flatten() }
  }

  const predict: Networks['predict'] = (params, state) => {
    const outputs = layers.prediction.apply(params.prediction, state)
    const [prior, correction, value] = tf.split(outputs, [vocabulary, vocabulary, 1], 1)
    return { prior, correction, value: value.flatten() }
  }

  /** The model has learned from fluent writing. Of other tokens it knows nothing, and a search would believe it. */
  const evaluation = (embedding: Tensor, { prior, correction, value }: Predicted): Estimate<Tensor> => {
    const legal = prior.sub(prior.max(1, true)).exp().greaterEqual(config.plausibility)
    return { embedding, logits: prior.add(correction), value, legal }
  }

  const plan: Networks['plan'] = (key, { networks: params, ...base }, tokens, temperature) => {
    const { features, prior } = perceive(base, tokens)
    const start = represent(params, features)
    const root = evaluation(start, { ...predict(params, start), prior })
    if (simulations === 0) return choose(key, root.logits, temperature)
    const step: Model<Tensor>['step'] = (_key, before, action) => {
      const { state, reward, ending } = advance(params, before, action)
      return {
        ...evaluation(state, predict(params, state)),
        reward,
        discount: ending.neg().sigmoid().mul(config.gamma),
      }
    }
    const strategy = gumbel({ noise: temperature, normalize: 'none', valueScale })
    return search(key, { root, step }, { simulations, maxDepth: config.unrollSteps, strategy }).action
  }

  return {
    init: (key) => nn.initAll(key, layers),
    blankLanguage: (key) => ({ alphabet: tf.zeros([vocabulary]), transformer: language.init(key) }),
    perceive,
    represent,
    advance,
    predict,
    plan,
  }
}
