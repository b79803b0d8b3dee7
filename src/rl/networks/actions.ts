import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Box, Discrete, Space, SpaceTree } from '../../envs'
import { perElement } from '../../envs/spaces'
import { categorical, gaussian, type Distribution, type Layer } from '../../nn'
import { flatten, leaves, unflatten } from '../../tree'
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

/** Turns `[B, inputs]` numbers from a network into a distribution. */
interface Head<Params, Out> extends Layer<Params, Tensor, Out> {
  readonly inputs: number
}

const categoricalHead = ({ n }: Discrete): Head<HeadParams, Distribution> => ({
  inputs: n,
  init: () => ({}),
  apply: (_params, logits) => categorical(logits),
})

/** The inputs are the means, with -1 and 1 at the bounds if those are finite. The spread is a free parameter. */
const gaussianHead = ({ shape, low, high }: Box): Head<HeadParams, Distribution> => {
  const size = tf.util.sizeFromShape([...shape])
  const highs = perElement(high, size)
  const frames = perElement(low, size).map((min, i) => {
    const radius = (highs[i] - min) / 2
    // Gymnasium writes the largest float32 for "unbounded".
    return radius > 0 && radius < 1e30 ? { center: min + radius, radius } : { center: 0, radius: 1 }
  })
  const [center, radius] = [frames.map((frame) => frame.center), frames.map((frame) => frame.radius)]
  const shaped = (flat: Tensor): Tensor => flat.reshape([-1, ...shape])
  return {
    inputs: size,
    init: () => ({ logStd: tf.zeros([size]) }),
    apply: ({ logStd }, means) => {
      const flat = gaussian(means.mul(radius).add(center), logStd.exp().mul(radius))
      return {
        sample: (key) => shaped(flat.sample(key)),
        mode: () => shaped(flat.mode()),
        logProb: (action) => flat.logProb(action.reshape([-1, size])),
        entropy: flat.entropy,
      }
    },
  }
}

const headFor = (space: Space): Head<HeadParams, Distribution> =>
  space.kind === 'box' ? gaussianHead(space) : categoricalHead(space)

const total = (terms: Tensor[]): Tensor => terms.reduce((sum, term) => sum.add(term))

/** Independent draws for the leaves of a tree of action spaces: categorical if discrete, Gaussian for a box. */
export const actionHead = (spaces: SpaceTree): Head<TensorTree, ActionDistribution> => {
  const { leaves: parts, structure } = flatten(spaces)
  const heads = parts.map(headFor)
  const widths = heads.map((head) => head.inputs)
  const asTree = (values: readonly Tensor[]): TensorTree => unflatten(structure, values)
  return {
    inputs: widths.reduce((sum, width) => sum + width),
    init: (key) => Object.fromEntries(heads.map((head, i) => [`action${i}`, head.init(key)])),
    apply: (params, inputs) => {
      const columns = heads.length === 1 ? [inputs] : tf.split(inputs, widths, 1)
      const own = params as Readonly<Record<string, HeadParams>>
      const each = heads.map((head, i) => head.apply(own[`action${i}`], columns[i]))
      return {
        sample: (key) => tidy(() => asTree(each.map((part, i) => part.sample(random.fold(key, i))))),
        mode: () => tidy(() => asTree(each.map((part) => part.mode()))),
        logProb: (action) => tidy(() => total(leaves(action).map((leaf, i) => each[i].logProb(leaf)))),
        entropy: () => tidy(() => total(each.map((part) => part.entropy()))),
      }
    },
  }
}
