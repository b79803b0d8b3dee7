import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { checkSettings, InputError, setting, type Policy } from '../rl'
import { cond, jit, random, scan, type Key } from '../ttensor'
import { decode, encode } from './corpus'
import { beamSearch, choose, type TokenModel } from './decoding'
import { languageModel } from './language-model'
import { networks, networkSettings, type NetworkConfig, type WorldParams } from './networks'
import { int, lastPosition, slide } from './tokens'
import { transformer, type Transformer, type TransformerParams } from './transformer'
import { worldModel } from './world-model'

export interface GenerateOptions {
  /** The text to go on from. */
  readonly prompt?: string
  /** Characters to write: 200 by default. */
  readonly length?: number
  /** By default a world model plans, and a language model samples. `sample` and `beam` use the language model alone. */
  readonly method?: 'sample' | 'beam' | 'plan'
  /** For `sample` and `plan`: 0.8 by default, and 0 always takes the best token. */
  readonly temperature?: number
  readonly seed?: number
  /** For `beam`: the sequences that are kept, 8 by default. */
  readonly width?: number
  /** For `sample` and `beam`: tokens from each pass of the transformer, from 1 (the default) to `predictedTokens`. */
  readonly stride?: number
  /** For `plan`: by default those of the run. */
  readonly simulations?: number
}

const settings = {
  length: setting.integer(1, 100_000)(200, 'Characters to write.'),
  method: setting.oneOf(['sample', 'beam', 'plan'], 'How they are chosen.'),
  temperature: setting.nonNegative(0.8, 'Sampling temperature.'),
  seed: setting.integer(0, 2 ** 32 - 1)(1, 'Fixes the draws.'),
  width: setting.integer(1, 256)(8, 'Beam width.'),
  stride: setting.integer(1, 8)(1, 'Tokens from each pass of the transformer.'),
  simulations: networkSettings.simulations,
}

const UNUSED = {
  sample: ['width', 'simulations'],
  beam: ['temperature', 'seed', 'simulations'],
  plan: ['width', 'stride'],
} as const

type Cursor = { readonly window: Tensor; readonly state: Tensor }

/** What follows a `[1, span]` window. The transformer reads after every `stride` tokens, and skips ahead between. */
export const continuation = (
  model: Transformer,
  params: TransformerParams,
  prompt: Tensor,
  stride: number,
): TokenModel<Cursor> => {
  const read = (window: Tensor): Tensor => lastPosition(model.read(params, window).decoded)
  return {
    start: { window: prompt, state: read(prompt) },
    logits: ({ state }) => model.logits(params, state),
    advance: (before, token, written) => {
      const window = slide(before.window, token)
      const skip = (): Tensor => model.skip(params, before.state, token)
      return { window, state: cond(written.mod(int(stride)).equal(0), () => read(window), skip) }
    },
  }
}

/** The text that a language model or a world model writes after the prompt. */
export const generate = async (
  policy: Pick<Policy, 'algorithm' | 'config' | 'params'>,
  { prompt = '', ...options }: GenerateOptions = {},
): Promise<string> => {
  const [config, params, plans] = [
    policy.config as NetworkConfig,
    policy.params as WorldParams,
    policy.algorithm === worldModel.id,
  ]
  if (!plans && policy.algorithm !== languageModel.id) {
    throw new InputError(`Only a ${languageModel.id} or a ${worldModel.id} writes text, not ${policy.algorithm}.`)
  }
  const { method, length, temperature, seed, width, stride, simulations } = checkSettings(settings, {
    ...options,
    method: options.method ?? (plans ? 'plan' : 'sample'),
    simulations: options.simulations ?? config.simulations,
  })
  const unused = UNUSED[method].find((name) => options[name] !== undefined)
  if (unused) throw new InputError(`The method ${method} takes no ${unused}.`)
  if (method === 'plan' && !plans)
    throw new InputError('A language model cannot plan. Train a world model on it first.')
  if (stride > config.predictedTokens) {
    throw new InputError(`stride is ${stride}, but the model's predictedTokens is ${config.predictedTokens}.`)
  }
  const alphabet = [...(await params.alphabet.data())]
  const language = transformer(alphabet.length, config)

  const write = jit((key: Key, own: WorldParams, start: Tensor): Tensor => {
    if (method === 'plan') {
      const { plan } = networks(alphabet.length, { ...config, simulations })
      const planned = (window: Tensor, step: Tensor): [Tensor, Tensor] => {
        const token = plan(random.fold(key, step), own, window, temperature)
        return [slide(window, token), token]
      }
      return scan(planned, start, length)[1]
    }
    const model = continuation(language, own.transformer, start, stride)
    if (method === 'beam') return beamSearch(model, { width, length }).tokens.slice(0, 1)
    const sampled = (cursor: Cursor, step: Tensor): [Cursor, Tensor] => {
      const token = choose(random.fold(key, step), model.logits(cursor), temperature)
      return [model.advance(cursor, token, step.add(int(1))), token]
    }
    return scan(sampled, model.start, length)[1]
  })

  // A short prompt stands after empty lines.
  const blank = new Array<number>(language.span).fill(Math.max(0, alphabet.indexOf('\n'.charCodeAt(0))))
  const window = [...blank, ...encode(alphabet, prompt.replace(/\r\n?/g, '\n')).slice(-language.span)].slice(
    -language.span,
  )
  let tokens: Tensor | undefined
  try {
    tokens = tf.tidy(() => write(random.key(seed), params, tf.tensor([window], undefined, 'int32')))
    return decode(alphabet, await tokens.data())
  } finally {
    tokens?.dispose()
    write.dispose()
  }
}
