import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { entries, isNode, type Path, type Tree, TreeError } from '../tree'
import { requireRecords } from '../tree/arguments'
import { TensorError, type TensorTree } from '../ttensor'
import { batchShape, madeBy, requireShape } from './checks'
import { columns, oneHot } from './columns'
import { imageLayout, toChannelsLast, type Pictured } from './image-layout'
import { guarded, initAll, type Layer, tidied } from './layer'
import { convNet, type ConvNet, type ConvNetOptions } from './layers/conv'
import type { MlpParams } from './layers/dense'

type Bound = number | ArrayLike<number>
type Box = Pictured & {
  readonly kind: 'box'
  readonly shape: readonly number[]
  readonly low: Bound
  readonly high: Bound
}

/** What the encoder reads of a space. Those of `tensorgrove/envs` fit it. */
export type SpaceLike =
  | Box
  | { readonly kind: 'discrete'; readonly n: number }
  | { readonly kind: 'multiDiscrete'; readonly counts: readonly number[] }
  | { readonly kind: 'multiBinary'; readonly shape: readonly number[] }

/** These concern images only: nothing else has parameters. */
export interface EncoderOptions extends Pick<ConvNetOptions, 'convolutions' | 'activation' | 'initializer'> {
  /** The features that each image becomes; 128 by default. */
  readonly imageFeatures?: number
}

/** `image0`, `image1` and so on, in key order. Empty when there is no image. */
export type EncoderParams = { readonly [image: string]: MlpParams }

/** The part of an encoder that reads one image. `views` takes the whole encoder's parameters and observations. */
export interface EncodedImage extends Pick<ConvNet, 'mapShape'> {
  readonly outputs: number
  readonly views: (params: EncoderParams, observation: TensorTree) => ReturnType<ConvNet['views']>
}

export interface Encoder extends Layer<EncoderParams, TensorTree> {
  /** The number of features. */
  readonly outputs: number
  /** In key order. */
  readonly images: readonly EncodedImage[]
}

/** How one leaf of shape `[..., ...shape]` becomes `[..., outputs]`. */
interface Branch {
  readonly shape: readonly number[]
  readonly outputs: number
  readonly prepare: (x: Tensor, batch: readonly number[]) => Tensor
  readonly network?: ConvNet
}

const asFloat = (x: Tensor): Tensor => (x.dtype === 'float32' ? x : x.toFloat())

const flattened = (shape: readonly number[]): Branch => {
  const outputs = tf.util.sizeFromShape([...shape])
  return { shape, outputs, prepare: (x, batch) => asFloat(x).reshape([...batch, outputs]) }
}

const magnitude = (bound: Bound): number =>
  typeof bound === 'number' ? Math.abs(bound) : Array.from(bound).reduce((most, x) => Math.max(most, Math.abs(x)), 0)

const image = (space: Box, { imageFeatures: outputs = 128, ...options }: EncoderOptions): Branch => {
  const largest = Math.max(magnitude(space.low), magnitude(space.high))
  // Gymnasium writes the largest float32 for "unbounded".
  const isScaled = largest > 1 && largest < (space.legacy ? Infinity : 1e30)
  const prepare = (x: Tensor): Tensor => toChannelsLast(space, isScaled ? asFloat(x).mul(1 / largest) : asFloat(x))
  const network = convNet({ ...options, shape: imageLayout(space)!.shape, outputs })
  return { shape: space.shape, outputs, prepare, network }
}

const branchFor = (path: Path, space: SpaceLike, options: EncoderOptions): Branch => {
  switch (space?.kind) {
    case 'box':
      return imageLayout(space) ? image(space, options) : flattened(space.shape)
    case 'multiBinary':
      return flattened(space.shape)
    case 'discrete':
      return { shape: [], outputs: space.n, prepare: (x) => oneHot(x, space.n) }
    case 'multiDiscrete': {
      const { counts } = space
      const prepare: Branch['prepare'] = (x, batch) =>
        tf.concat(
          counts.map((count, i) => oneHot(columns(x, i, 1).reshape([...batch]), count)),
          batch.length,
        )
      return { shape: [counts.length], outputs: counts.reduce((sum, count) => sum + count, 0), prepare }
    }
    default:
      throw new TreeError('encoder', path, 'expected a space, which is a raw() record with a known kind')
  }
}

const leafAt = (tree: unknown, path: Path): Tensor => {
  const leaf = path.reduce((node, key) => (isNode(node) && Object.hasOwn(node, key) ? node[key] : undefined), tree)
  if (!(leaf instanceof tf.Tensor)) throw new TensorError('encoder', path, 'expected a tensor in the observation')
  return leaf
}

/**
 * Observations of any tree of spaces to float32 features `[..., outputs]`, the leaves side by side in key order.
 * Discrete values become one-hot. An image, with its channels first or last, is scaled into [-1, 1] if its bounds are
 * finite and wider, and passes through a `convNet`. Anything else is flattened. Leaves with no space are ignored.
 */
export const encoder = (spaces: Tree<SpaceLike>, options: EncoderOptions = {}): Encoder => {
  requireRecords('encoder', { options })
  const networks: Record<string, Layer<MlpParams>> = {}
  const branches = entries(spaces as unknown).map(([path, space]) => {
    const branch = branchFor(path, space as SpaceLike, options)
    const name = `image${Object.keys(networks).length}`
    if (branch.network) networks[name] = branch.network
    return { ...branch, path, name }
  })
  if (branches.length === 0) throw new RangeError('encoder: the tree holds no space')
  return {
    outputs: branches.reduce((sum, { outputs }) => sum + outputs, 0),
    images: branches.flatMap(({ path, name, outputs, prepare, network }) => {
      if (!network) return []
      const views: EncodedImage['views'] = (params, obs) => network.views(params[name], prepare(leafAt(obs, path), []))
      return [{ outputs, mapShape: network.mapShape, views: tidied(views) }]
    }),
    init: (key) => initAll(key, networks),
    apply: guarded('encoder', { params: madeBy('init', ...Object.keys(networks)) }, (params, observation) => {
      let batch: number[] | undefined
      const features = branches.map(({ path, name, shape, prepare, network }) => {
        const leaf = leafAt(observation, path)
        batch ??= batchShape('encoder', leaf, shape, path)
        requireShape('encoder', leaf, [...batch, ...shape], path)
        const prepared = prepare(leaf, batch)
        return network ? network.apply(params[name], prepared) : prepared
      })
      return features.length === 1 ? features[0] : tf.concat(features, features[0].rank - 1)
    }),
  }
}
