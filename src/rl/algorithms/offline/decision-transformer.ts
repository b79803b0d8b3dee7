// The network of Chen et al. (2021). Each step is three tokens: the return-to-go, the observation, and the
// action. A causal transformer reads them in that order, and predicts each action at its observation's token.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { actionMask, type Spec } from '../../../envs'
import { actionMaskSpace } from '../../../envs/spaces-mask'
import {
  dense,
  embedding,
  fanInUniform,
  initAll,
  layerNorm,
  mlp,
  normal,
  transformerBlock,
  type DenseParams,
  type EmbeddingParams,
  type EncoderParams,
  type Layer,
  type MlpParams,
  type NormParams,
  type TransformerBlockParams,
} from '../../../nn'
import { random, type Key, type TensorTree } from '../../../ttensor'
import { int } from '../../../ttensor/integers'
import { common } from '../../core/common-settings'
import { InputError } from '../../core/input-error'
import { setting, type ValuesOf } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { actionHead, type ActionDistribution } from '../../networks/actions'
import { copies } from '../../networks/control'
import { encoderFor, imageSettings } from '../../networks/images'
import { ownLayer, withoutEncoder, type WithNetworks } from '../../networks/own'

export const transformerSettings = {
  features: setting.integer(2, 4096)(32, 'Embedding dimension.'),
  layers: setting.integer(1, 64)(2, 'Number of transformer blocks.'),
  heads: setting.integer(1, 64)(1, 'Number of attention heads. It must divide `features`.'),
  timesteps: setting.integer(1, 2 ** 16)(1000, 'Number of timestep embeddings. Later steps share the last.'),
  dropout: setting.fraction(0, 'Dropout rate.'),
  activation: common.activation('relu'),
  ...imageSettings,
}

type Config = ValuesOf<typeof transformerSettings> & WithNetworks

export type TransformerParams = Readonly<Record<'obs' | 'action', EncoderParams>> &
  Readonly<Record<'returnToken' | 'obsToken' | 'actionToken' | 'output', DenseParams>> & {
    readonly time: EmbeddingParams
    readonly blocks: { readonly [block: string]: TransformerBlockParams<MlpParams> }
    readonly norm: NormParams
    readonly head: TensorTree
  }

/** `[B, K, ...]` consecutive steps. `timestep` is int32, and counts from the start of the episode. */
export type Steps = {
  readonly returnToGo: Tensor
  readonly obs: TensorTree
  readonly action: TensorTree
  readonly timestep: Tensor
}

/** Apply it inside `jit` or `tf.tidy`. */
export interface DecisionTransformer {
  init(key: Key): TransformerParams
  /** `[B, K, 3, features]`. A token depends on its own step alone, so it can be kept for later. */
  tokens(params: TransformerParams, steps: Steps): Tensor
  /** The tokens after the last block. No token sees a step that is not `valid` (`[B, K]`). Dropout needs a key. */
  read(params: TransformerParams, tokens: Tensor, valid: Tensor, key?: Key): Tensor
  /** The `B * K` actions that follow from what `read` gave, among those that `obs` allows. */
  policy(params: TransformerParams, read: Tensor, obs: TensorTree): ActionDistribution
}

const TOKENS_PER_STEP = 3

export const decisionTransformer = (spec: Spec, config: Config): DecisionTransformer => {
  const { features, heads, activation } = config
  if (features % heads !== 0) throw new InputError(`heads is ${heads}, and must divide features, which is ${features}.`)
  const [obs, action] = [encoderFor(spec.observation, config), encoderFor(spec.action, withoutEncoder(config))]
  const [returnToken, obsToken, actionToken] = [1, obs.outputs, action.outputs].map((inputs) =>
    dense({ inputs, outputs: features }),
  )
  const time = embedding({ count: config.timesteps, features, initializer: normal(0.02) })
  const norm = layerNorm({ features })
  const feedForward = mlp({ inputs: features, hidden: [4 * features], outputs: features, activation })
  const block = transformerBlock({ features, heads, causal: true, feedForward, dropout: config.dropout })
  const names = Array.from({ length: config.layers }, (_, i) => `block${i}`)
  const blocks = copies(names, block)
  const head = actionHead(spec.action, 'predicted')
  const sizes = { inputs: features, outputs: head.inputs }
  const output: Layer<DenseParams> =
    (ownLayer(config, 'actor', sizes) as never) ?? dense({ ...sizes, initializer: fanInUniform(0.1) })
  const masked = actionMaskSpace(spec) !== undefined

  return {
    init: (key) => initAll(key, { obs, action, returnToken, obsToken, actionToken, time, blocks, norm, output, head }),
    tokens: (params, steps) => {
      const when = time.apply(params.time, steps.timestep.minimum(int(config.timesteps - 1)))
      const tokens = [
        returnToken.apply(params.returnToken, steps.returnToGo.expandDims(2)),
        obsToken.apply(params.obsToken, obs.apply(params.obs, steps.obs)),
        actionToken.apply(params.actionToken, action.apply(params.action, steps.action)),
      ]
      return tf.stack(tokens, 2).add(when.expandDims(2))
    },
    read: (params, tokens, valid, key) => {
      const [batch] = tokens.shape
      const mask = valid.toFloat().expandDims(2).tile([1, 1, TOKENS_PER_STEP]).reshape([batch, -1])
      const through = (x: Tensor, name: string, i: number): Tensor =>
        block.apply(params.blocks[name], x, { mask, key: key && random.fold(key, i) })
      return names.reduce(through, tokens.reshape([batch, -1, features])).reshape(tokens.shape)
    },
    policy: (params, read, seen) => {
      const atObs = read.slice([0, 0, 1, 0], [-1, -1, 1, -1]).reshape([-1, features])
      const inputs = output.apply(params.output, norm.apply(params.norm, atObs))
      return head.apply(params.head, inputs, masked ? flattenTime(actionMask(seen, spec)!) : undefined)
    },
  }
}
