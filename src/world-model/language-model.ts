// The first phase: the transformer learns to predict a text.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../envs'
import { categorical } from '../nn'
import { algorithm, gradientStep, InputError, offlineTraining, setting } from '../rl'
import type { Agent, ConfigOf, Learner, Loss, Training } from '../rl'
import { map } from '../tree'
import { jit, random, scan, type Key } from '../ttensor'
import type { Corpus } from './corpus'
import { optimizerFor, optimizerSettings } from './optimizer'
import { asTextTask, needsTokens, requireAlphabet, vocabularyOf } from './text-task'
import { lastPosition, positions, windowsAt } from './tokens'
import { transformer, transformerSettings, type TransformerParams } from './transformer'

const settings = {
  ...transformerSettings,
  ...optimizerSettings,
  batchSize: setting.integer(1, 4096)(16, 'Passages in each batch.'),
  dropout: setting.fraction(0, 'Dropout rate of the output of each layer.'),
  aheadWeight: setting.nonNegative(0.2, 'Coefficient of the multi-token prediction loss.'),
  balanceWeight: setting.nonNegative(0.01, 'Coefficient of the load-balancing loss of the experts.'),
}

/** `alphabet` holds the code point of each token, so that a saved model can read and write. */
export type LanguageParams = { readonly alphabet: Tensor; readonly transformer: TransformerParams }

/** `training`, whose first alphabet must pass `check`. It may be that of a saved policy. */
export const checkingAlphabet = (training: Training, check: (alphabet: Tensor) => Promise<void>): Training => ({
  ...training,
  start: async (...args) => {
    const state = await training.start(...args)
    await check((state.agent.params as LanguageParams).alphabet).catch((error) => {
      tf.dispose(state as tf.TensorContainer)
      throw error
    })
    return state
  },
})

interface Reader extends Agent<Learner<LanguageParams>> {
  /** The mean cross-entropy of the held-out tokens, each predicted once, in nats. */
  validationLoss(params: LanguageParams, corpus: Corpus): Promise<number>
}

const VALIDATION_BATCH = 32

const reader = (spec: Spec, config: ConfigOf<typeof settings>, corpus?: Corpus): Reader => {
  const { encoderLength, decoderLength, predictedTokens, accumulation } = config
  const vocabulary = vocabularyOf(spec, encoderLength + decoderLength)
  const model = transformer(vocabulary, config)
  const optimizer = optimizerFor(config, config.steps * accumulation)

  /** For `[B, span + n]` passages, `n` cross-entropies `[B, decoderLength]`: of the next token, the one after, ... */
  const surprises = (params: TransformerParams, passages: Tensor, key?: Key): [Tensor[], Tensor] => {
    const { decoded, imbalance } = model.read(params, positions(passages, 0, model.span), key)
    let state = decoded
    const each = Array.from({ length: passages.shape[1]! - model.span }, (_, ahead) => {
      if (ahead > 0) state = model.skip(params, state, positions(passages, encoderLength + ahead, decoderLength))
      const target = positions(passages, encoderLength + ahead + 1, decoderLength)
      return categorical(model.logits(params, state)).logProb(target).neg()
    })
    return [each, imbalance]
  }

  const loss: Loss<TransformerParams, Tensor> = (params, passages, key) => {
    const [[next, ...later], imbalance] = surprises(params, passages, key)
    const [tokenLoss, aheadLoss] = [next.mean(), later.length > 0 ? tf.stack(later).mean() : tf.scalar(0)]
    const total = tokenLoss.add(aheadLoss.mul(config.aheadWeight)).add(imbalance.mul(config.balanceWeight))
    return [total, { tokenLoss, aheadLoss, imbalance }]
  }

  const step = gradientStep(loss, optimizer)

  const write: Reader['exploit'] = (_key, params, obs) => {
    const state = lastPosition(model.read(params.transformer, obs as Tensor).decoded)
    return { action: model.logits(params.transformer, state).argMax(1) }
  }

  /** The summed cross-entropy of the tokens that are `counted`. */
  const heldOut = jit((params: TransformerParams, passages: Tensor, counted: Tensor) =>
    surprises(params, passages)[0][0].mul(counted).sum(),
  )

  return {
    rollout: { envs: 1, rolloutLength: 1 },
    init: (key) => {
      const own = model.init(key)
      const alphabet = corpus ? tf.tensor([...corpus.alphabet]) : tf.zeros([vocabulary])
      return { params: { alphabet, transformer: own }, optimizer: optimizer.init(own) }
    },
    explore: write,
    exploit: write,
    learn: (key, { params, optimizer: slots }) => {
      const [text, length] = [tf.tensor(corpus!.tokens.slice(0, corpus!.split)), model.span + predictedTokens]
      const learnBatch = (before: Learner<TransformerParams>, batchKey: Key): ReturnType<typeof step> => {
        const [startKey, dropoutKey] = random.split(batchKey)
        const starts = random.integer(startKey, [config.batchSize], 0, text.size - length + 1)
        return step(dropoutKey, before, windowsAt(text, starts, length))
      }
      const start = { params: params.transformer, optimizer: slots }
      const [after, metrics] = scan(learnBatch, start, random.keys(key, accumulation))
      return [{ ...after, params: { ...params, transformer: after.params } }, map(metrics, (each) => each.mean())]
    },
    validationLoss: async (params, { tokens, split }) => {
      let total = 0
      // Passages are laid from the end backwards. The last ones reach into the training part, which is not counted.
      for (let last = tokens.length; last > split; last -= VALIDATION_BATCH * decoderLength) {
        const ends = Array.from({ length: VALIDATION_BATCH }, (_, i) => Math.max(last - i * decoderLength, split))
        const passages = ends.map((end) => [...tokens.subarray(end - model.span - 1, end)])
        const counted = ends.map((end) =>
          Array.from({ length: decoderLength }, (_, i) => +(end - decoderLength + i >= split)),
        )
        const sum = tf.tidy(() => heldOut(params.transformer, tf.tensor(passages), tf.tensor(counted)))
        total += (await sum.data().finally(() => sum.dispose()))[0]
      }
      return total / (tokens.length - split)
    },
  }
}

/** Learns to predict the text of a `textTask`. Its steps are updates, and each evaluation has a `validationLoss`. */
export const languageModel = algorithm({
  id: 'language-model',
  about: 'An encoder-decoder transformer with mixtures of experts, which learns to predict a text',
  needs: needsTokens,
  settings,
  steps: 2500,
  agent: (spec, config, surroundings) => reader(spec, config, asTextTask(surroundings?.env)?.corpus),
  training: (agent, env) => {
    if (asTextTask(env)) return checkingAlphabet(offlineTraining(agent), (alphabet) => requireAlphabet(env, alphabet))
    throw new InputError(`language-model learns from a text, as with --env text:FILE, and ${env.spec.id} is none.`)
  },
  assess: async ({ agent, env, params }): Promise<Record<string, number>> => {
    const [own, task] = [params as LanguageParams, asTextTask(env)]
    await requireAlphabet(env, own.alphabet)
    return task ? { validationLoss: await (agent as unknown as Reader).validationLoss(own, task.corpus) } : {}
  },
})
