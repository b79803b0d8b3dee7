// The second phase: PPO teaches a policy to write for a reward, and its rollouts teach a model to plan in.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import * as t from 'io-ts'
import type { SpaceTree, Spec } from '../envs'
import { categorical } from '../nn'
import * as rl from '../rl'
import { InputError, setting } from '../rl'
import { random, type TensorTree } from '../ttensor'
import { checkingAlphabet, languageModel, type LanguageParams } from './language-model'
import { networks, networkSettings, type Perception, type WorldParams } from './networks'
import { objective, objectiveSettings, type Samples } from './objective'
import { optimizerFor, optimizerSettings } from './optimizer'
import { segmentsOf } from './segments'
import { asTextTask, needsTokens, requireAlphabet, vocabularyOf } from './text-task'
import { transformerSettings } from './transformer'

const settings = {
  ...networkSettings,
  ...optimizerSettings,
  ...objectiveSettings,
  envs: setting.count(32, 'Texts that are written side by side.'),
  rolloutLength: setting.count(32, 'Tokens that each of them gets in an iteration.'),
  epochs: setting.count(2, 'Epochs over each rollout.'),
  minibatches: setting.count(8, 'Minibatches in each epoch.'),
  temperature: setting.nonNegative(0.8, 'Sampling temperature in evaluation. With 0, it repeats itself on a text.'),
  lambda: setting.fraction(0.8, 'GAE lambda: 0 is one-step TD, 1 is Monte Carlo.'),
}

type Config = rl.ConfigOf<typeof settings>

type Decision = Perception & Readonly<Record<'action' | 'logProb' | 'value', Tensor>>

const writer = (spec: Spec, config: Config, base?: LanguageParams): rl.Agent<rl.Learner<WorldParams>, Decision> => {
  const { envs, rolloutLength, epochs, minibatches } = config
  const vocabulary = vocabularyOf(spec, config.encoderLength + config.decoderLength)
  if (base && base.alphabet.size !== vocabulary) {
    throw new InputError(
      `The language model has ${base.alphabet.size} different tokens, but ${spec.id} has ${vocabulary}.`,
    )
  }
  if (envs * rolloutLength < 2 * minibatches) {
    throw new InputError(`minibatches is ${minibatches}, and may be at most half of envs * rolloutLength.`)
  }
  const model = networks(vocabulary, config)
  const iterations = Math.max(1, Math.floor(config.steps / (envs * rolloutLength)))
  const optimizer = optimizerFor(config, iterations * epochs * minibatches)
  const update = rl.gradientStep(objective(model, config), optimizer)

  const appraise = (params: WorldParams, obs: TensorTree): Perception & Record<'logits' | 'value', Tensor> => {
    const seen = model.perceive(params, obs as Tensor)
    const { correction, value } = model.predict(params.networks, model.represent(params.networks, seen.features))
    return { ...seen, logits: seen.prior.add(correction), value }
  }

  const samplesOf = (params: WorldParams, rollout: rl.Transitions<Decision>): Samples => {
    const { features, prior, action, logProb, value, reward } = rollout
    const nextValue = rl.nextValues((obs) => appraise(params, obs).value, rollout, value)
    const advantage = rl.gae({ ...rollout, nextValue }, config)
    const valueTarget = value.add(advantage)
    const steps = { features, action, reward, terminated: rollout.terminated.toFloat(), prior, valueTarget }
    return {
      ...rl.flattenTime({ logProb, value, advantage, valueTarget }),
      visits: tf.oneHot(action.flatten(), vocabulary).toFloat().sum(0).broadcastTo([action.size, vocabulary]),
      segments: segmentsOf(steps, rollout, config.unrollSteps + 1),
    }
  }

  return {
    rollout: config,
    init: (key) => {
      const [languageKey, ownKey] = random.split(key)
      const own = model.init(ownKey)
      return {
        params: { ...(base ?? model.blankLanguage(languageKey)), networks: own },
        optimizer: optimizer.init(own),
      }
    },
    // What the language model saw is kept with each step, so that learning need not run it again.
    explore: (key, params, obs) => {
      const { logits, ...seen } = appraise(params, obs)
      const policy = categorical(logits)
      const action = policy.sample(key)
      return { ...seen, action, logProb: policy.logProb(action) }
    },
    exploit: (key, params, obs) => ({ action: model.plan(key, params, obs as Tensor, config.temperature) }),
    learn: (key, { params, optimizer: slots }, rollout) => {
      const improve = rl.minibatchEpochs(key, { params: params.networks, optimizer: slots }, update, config)
      const [after, metrics] = improve(samplesOf(params, rollout))
      return [{ ...after, params: { ...params, networks: after.params } }, metrics]
    },
  }
}

const define = (table: typeof settings, base?: LanguageParams): rl.Algorithm<Config> =>
  rl.algorithm({
    id: 'world-model',
    about: 'Representation, dynamics and prediction networks on a language model, which learn by PPO and plan',
    needs: needsTokens,
    settings: table,
    steps: 50_000,
    agent: (spec, config) => writer(spec, config, base),
    training: (agent, env) => {
      const training = rl.trainingFor(agent, asTextTask(env)?.training ?? env)
      const refuseUnfit = async (alphabet: Tensor): Promise<void> => {
        if ((await alphabet.data()).some(Boolean) || base) return requireAlphabet(env, alphabet)
        throw new InputError('world-model begins from a language model: use --from DIR, or worldModelOn.')
      }
      return checkingAlphabet(training, refuseUnfit)
    },
    assess: ({ env, params }) => requireAlphabet(env, (params as WorldParams).alphabet).then(() => ({})),
  })

/** What a world model is loaded and resumed with. To begin one, use `worldModelOn`. */
export const worldModel = define(settings)

/** The algorithm that learns a world model on a trained `languageModel`, which it copies and does not change. */
export const worldModelOn = ({
  algorithm,
  config,
  params,
}: Pick<rl.Policy, 'algorithm' | 'config' | 'params'>): typeof worldModel => {
  if (algorithm !== languageModel.id) {
    throw new InputError(`A world model begins from a ${languageModel.id}, but this is a policy of ${algorithm}.`)
  }
  const fixed = Object.entries(transformerSettings).map(([name, { about }]) => {
    const value = (config as Record<string, number>)[name]
    return [name, setting.of(t.literal(value, `${value}, as in the language model`))(value, about)]
  })
  return define({ ...settings, ...Object.fromEntries(fixed) }, params as LanguageParams)
}

/** A world model that plans with so many `simulations`; with 0, its policy alone. It shares the parameters. */
export const withSimulations = <O extends SpaceTree, A extends SpaceTree, Own>(
  policy: rl.Policy<O, A, Own>,
  simulations: number,
): rl.Policy<O, A, Own> => {
  if (policy.algorithm !== worldModel.id)
    throw new InputError(`Only a ${worldModel.id} plans, not ${policy.algorithm}.`)
  return rl.withSettings(worldModel, policy, { simulations })
}
