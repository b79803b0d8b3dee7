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
  isWhole,
  limitsOf,
  unitAt,
  type Batch,
  type Box,
  type Space,
  type SpaceTree,
} from './spaces'
import { maskSpace, partAt } from './spaces-mask'

/** For a box that lacks some bound. Each element is drawn by the bounds that it has. */
const sampleOpen = (key: Key, space: Box, shape: number[]): Tensor => {
  const [limits, normal] = [limitsOf(space), random.normal(key, shape)]
  if (space.legacy || !limits.flat().some(Number.isFinite)) return normal
  const each = (of: (low: number, high: number) => number): Tensor =>
    boundTensor(limits.map(([low, high]) => of(low, high)), space.shape) // prettier-ignore
  const unit = random.uniform(random.fold(key, 1), shape)
  const exponential = tf
    .sub(1, unit)
    .maximum(2 ** -24)
    .log()
    .neg()
  // Rounding gives each whole number the half unit on either side of it.
  const margin = isWhole(space) ? 0.5 : 0
  const start = each((low, high) => (low > -Infinity ? low - margin : high < Infinity ? high + margin : 0))
  const width = each((low, high) => (high - low < Infinity ? high - low + 2 * margin : 0))
  const inwards = each((low, high) => {
    if (Number.isFinite(low) === Number.isFinite(high)) return 0
    return low > -Infinity ? unitAt(low) : -unitAt(high)
  })
  const free = each((low, high) => Number(low === -Infinity && high === Infinity))
  return start.add(unit.mul(width)).add(exponential.mul(inwards)).add(normal.mul(free))
}

/** As in Gymnasium: uniform between two bounds, exponential from one, and standard normal with none. */
const sampleBox = (key: Key, space: Box, n: number): Tensor => {
  const shape = [n, ...space.shape]
  if (!isBounded(space)) return clipToSpace(space, sampleOpen(key, space, shape))
  const [low, high] = [space.low, space.high].map((bound) => boundTensor(bound, space.shape))
  if (!isWhole(space)) return random.uniform(key, shape, low, high)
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
