import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { leaves, map, type Path } from '../tree'
import { requireNumbers } from '../tree/arguments'
import { random, TensorError, type Key, type TensorTree } from '../ttensor'
import { requireKeys } from '../ttensor/arguments'
import { describe } from '../ttensor/check'
import { tidy } from '../ttensor/leafwise'
import { requireSpaceTrees } from './arguments'
import {
  boundTensor,
  choicesOf,
  clipToSpace,
  isBounded,
  type Batch,
  type Box,
  type Space,
  type SpaceTree,
} from './spaces'
import { maskSpace, partAt } from './spaces-mask'

/** Uniform where both bounds are finite; otherwise a standard normal, clipped to the bounds there are. */
const sampleBox = (key: Key, space: Box, n: number): Tensor => {
  const shape = [n, ...space.shape]
  if (!isBounded(space)) return clipToSpace(space, random.normal(key, shape))
  const [low, high] = [space.low, space.high].map((bound) => boundTensor(bound, space.shape))
  if (!space.bytes) return random.uniform(key, shape, low, high)
  return random.integer(key, shape, low.toInt(), high.add(1).toInt()).toFloat()
}

const sampleFreely = (key: Key, space: Space, n: number): Tensor => {
  switch (space.kind) {
    case 'box':
      return sampleBox(key, space, n)
    case 'discrete':
      return random.integer(key, [n], 0, space.n)
    case 'multiDiscrete':
      return random.integer(key, [n, space.counts.length], 0, tf.tensor1d([...space.counts], 'int32'))
    case 'multiBinary':
      return random.bernoulli(key, [n, ...space.shape])
  }
}

/** Each allowed option draws a positive score, and the highest wins. Where none is allowed, that is option 0. */
const sampleAllowed = (key: Key, space: Space, n: number, mask: unknown, path: Path): Tensor => {
  const shape = [n, ...maskSpace(space).shape]
  if (!(mask instanceof tf.Tensor) || mask.dtype !== 'bool' || !tf.util.arraysEqual(mask.shape, shape)) {
    throw new TensorError('sampleSpace', path, `the mask must be bool[${shape}], got ${describe(mask)}`)
  }
  if (space.kind === 'multiBinary') return sampleFreely(key, space, n).logicalAnd(mask)
  const scores = random.uniform(key, shape).mul(mask.toFloat())
  const choices = tf.split(scores, [...choicesOf(space)], 1).map((options) => options.argMax(1))
  return space.kind === 'discrete' ? choices[0] : tf.stack(choices, 1)
}

/** `n` random values of a tree of spaces. With a `mask`, as `actionMask(obs)` gives it, only those that it allows. */
export const sampleSpace = <S extends SpaceTree>(key: Key, spaces: S, n: number, mask?: TensorTree): Batch<S> => {
  requireKeys('sampleSpace', { key })
  requireSpaceTrees('sampleSpace', { spaces })
  requireNumbers('sampleSpace', { n })
  return tidy(() => {
    const keys = random.split(key, leaves(spaces).length).values()
    return map(spaces as SpaceTree, (space, path) => {
      const [leafKey, allowed] = [keys.next().value!, partAt(mask, path)]
      return allowed === undefined ? sampleFreely(leafKey, space, n) : sampleAllowed(leafKey, space, n, allowed, path)
    }) as Batch<S>
  })
}
