import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Box, MultiBinary, Space, SpaceTree } from '../../envs'
import { elementOf, limitsOf, unitAt } from '../../envs/spaces'
import { partAt } from '../../envs/spaces-mask'
import { bernoulli, categorical, gaussian, multiCategorical, type Distribution } from '../../nn'
import { maskLogits } from '../../nn/distributions/categorical'
import { entries, flatten, leaves, unflatten } from '../../tree'
import { random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'

/** A batch of distributions over a tree of actions. `logProb` and `entropy` are `[B]`, summed over the tree. */
export interface ActionDistribution {
  readonly sample: (key: Key) => TensorTree
  readonly mode: () => TensorTree
  readonly logProb: (action: TensorTree) => Tensor
  readonly entropy: () => Tensor
}

type HeadParams = { readonly [name: string]: Tensor }

/** Turns `[B, inputs]` numbers from a network into a distribution over the actions that `mask` allows. */
interface Head<Params, Mask, Out> {
  readonly inputs: number
  readonly init: (key: Key) => Params
  readonly apply: (params: Params, inputs: Tensor, mask?: Mask) => Out
}

type LeafHead = Head<HeadParams, Tensor, Distribution>

/** A head without parameters, whose inputs are logits. */
const logitsHead = (inputs: number, distribution: (logits: Tensor, mask?: Tensor) => Distribution): LeafHead => ({
  inputs,
  init: () => ({}),
  apply: (_params, logits, mask) => distribution(logits, mask),
})

/** A distribution over `[B, size]` as one over `[B, ...shape]`. */
const shaped = (flat: Distribution, shape: readonly number[], dtype: tf.DataType): Distribution => {
  const restore = (draw: Tensor): Tensor => draw.reshape([-1, ...shape]).cast(dtype)
  return {
    sample: (key) => restore(flat.sample(key)),
    mode: () => restore(flat.mode()),
    logProb: (action) => flat.logProb(action.reshape([-1, tf.util.sizeFromShape([...shape])])),
    entropy: flat.entropy,
  }
}

const bernoulliHead = ({ shape }: MultiBinary): LeafHead =>
  logitsHead(tf.util.sizeFromShape([...shape]), (logits, mask) =>
    shaped(bernoulli(mask ? maskLogits(logits, mask.reshape(logits.shape)) : logits), shape, 'bool'),
  )

/** The first value of a deviation that is a free parameter, or `'predicted'` for one that comes from further inputs. */
type Spread = number | 'predicted'

/** Of a predicted deviation. Without a floor, actions that never vary would have an endless likelihood. */
const [MIN_LOG_STD, MAX_LOG_STD] = [-2.5, 1]

/** What -1 and 1 stand for: two bounds, or else a range around 0 that is moved to lie within a single one. */
const frameOf = (low: number, high: number): Record<'center' | 'radius', number> => {
  const radius = (high - low) / 2
  if (radius < Infinity) return radius > 0 ? { center: low + radius, radius } : { center: 0, radius: 1 }
  if (low > -1) return { center: low + unitAt(low), radius: unitAt(low) }
  return high < 1 ? { center: high - unitAt(high), radius: unitAt(high) } : { center: 0, radius: 1 }
}

/** The inputs are the means, in the frame of each element. */
const gaussianHead = (space: Box, initialStd: Spread): LeafHead => {
  const { shape, size } = elementOf(space)
  const frames = limitsOf(space).map(([low, high]) =>
    space.legacy && high - low === Infinity ? frameOf(-Infinity, Infinity) : frameOf(low, high),
  )
  const [center, radius] = [frames.map((frame) => frame.center), frames.map((frame) => frame.radius)]
  const around = (means: Tensor, logStd: Tensor): Distribution =>
    shaped(gaussian(means.mul(radius).add(center), logStd.exp().mul(radius)), shape, 'float32')
  if (initialStd === 'predicted') {
    return logitsHead(2 * size, (inputs) => {
      const [means, spreads] = tf.split(inputs, 2, 1)
      return around(
        means,
        spreads
          .sigmoid()
          .mul(MAX_LOG_STD - MIN_LOG_STD)
          .add(MIN_LOG_STD),
      )
    })
  }
  return {
    inputs: size,
    init: () => ({ logStd: tf.fill([size], Math.log(initialStd), 'float32') }),
    apply: ({ logStd }, means) => around(means, logStd),
  }
}

const headFor = (space: Space, initialStd: Spread): LeafHead => {
  switch (space.kind) {
    case 'box':
      return gaussianHead(space, initialStd)
    case 'discrete':
      return logitsHead(space.n, categorical)
    case 'multiDiscrete':
      return logitsHead(tf.util.sum([...space.counts]), (logits, mask) => multiCategorical(logits, space.counts, mask))
    case 'multiBinary':
      return bernoulliHead(space)
  }
}

const total = (terms: Tensor[]): Tensor => terms.reduce((sum, term) => sum.add(term))

/** Independent draws for the leaves of a tree of action spaces: categorical, Bernoulli, or Gaussian for a box. */
export const actionHead = (
  spaces: SpaceTree,
  initialStd: Spread = 1,
): Head<TensorTree, TensorTree, ActionDistribution> => {
  const { leaves: parts, structure } = flatten(spaces)
  const heads = parts.map((space) => headFor(space, initialStd))
  const paths = entries(spaces).map(([path]) => path)
  const widths = heads.map((head) => head.inputs)
  const asTree = (values: readonly Tensor[]): TensorTree => unflatten(structure, values)
  return {
    inputs: widths.reduce((sum, width) => sum + width),
    init: (key) => Object.fromEntries(heads.map((head, i) => [`action${i}`, head.init(key)])),
    apply: (params, inputs, masks) => {
      const columns = heads.length === 1 ? [inputs] : tf.split(inputs, widths, 1)
      const own = params as Readonly<Record<string, HeadParams>>
      const each = heads.map((head, i) =>
        head.apply(own[`action${i}`], columns[i], partAt(masks, paths[i]) as Tensor | undefined),
      )
      return {
        sample: (key) => tidy(() => asTree(each.map((part, i) => part.sample(random.fold(key, i))))),
        mode: () => tidy(() => asTree(each.map((part) => part.mode()))),
        logProb: (action) => tidy(() => total(leaves(action).map((leaf, i) => each[i].logProb(leaf)))),
        entropy: () => tidy(() => total(each.map((part) => part.entropy()))),
      }
    },
  }
}
