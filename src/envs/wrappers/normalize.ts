// Wrappers that standardise by running statistics. These are `lasting`: one set for the whole batch, kept over resets.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { blendMoments } from '../../nn/moments'
import { entries, map, type Path, type Tree } from '../../tree'
import { TensorError } from '../../ttensor'
import { describe } from '../../ttensor/check'
import { requireEnvs, requireWrapperOptions } from '../arguments'
import type { Env } from '../env'
import { box, type Batch, type Box, type Space, type SpaceTree } from '../spaces'
import { partAt } from '../spaces-mask'
import { episodic, watch, type Around, type Watched, type WrapperWith } from './wrap'

/** The mean and variance of `count` samples. */
export type Statistics = Readonly<Record<'mean' | 'variance' | 'count', Tensor>>

/** A mean and a variance for each element, or one for all. `Statistics` fit, also as plain arrays. */
export type FrozenStatistics = Readonly<Record<'mean' | 'variance', Tensor | tf.TensorLike>>

export interface NormalizeOptions<Frozen> {
  /** Results are clipped to this size; 10 by default. */
  readonly clip?: number
  /** Statistics to use as they are, in place of running ones: the `lasting` of an earlier state, or a dataset's. */
  readonly frozen?: Frozen
}

/** `Statistics` in place of each box, and nothing for other spaces. */
export type StatisticsOf<O> = SpaceTree extends O
  ? Tree<Tensor>
  : O extends Box
    ? Statistics
    : O extends Space
      ? Record<never, never>
      : { readonly [K in keyof O]: StatisticsOf<O[K]> }

/** Both the weight of the prior, a standard normal, and what keeps a deviation from being 0. */
const EPSILON = 1e-4

/** How one array of numbers gets its statistics. */
interface Tracker {
  readonly initial: () => Statistics
  readonly update: (before: Statistics, samples: Tensor) => Statistics
}

const running = (shape: readonly number[]): Tracker => ({
  initial: () => ({ mean: tf.zeros([...shape]), variance: tf.ones([...shape]), count: tf.scalar(EPSILON) }),
  update: (before, samples) => {
    const count = before.count.add(samples.shape[0])
    return { ...blendMoments(before, samples, tf.div(samples.shape[0], count)), count }
  },
})

/** It copies the numbers at once, so the tensors that held them may be disposed. */
const fixed = (wrapper: string, path: Path, shape: readonly number[], frozen: unknown): Tracker => {
  const size = tf.util.sizeFromShape([...shape])
  const [mean, variance] = ['mean', 'variance'].map((name) => {
    const given = partAt(frozen, [...path, name])
    const numbers = tf.util.flatten((given instanceof tf.Tensor ? given.dataSync() : given) as number[]) as number[]
    const valid = (x: number): boolean => Number.isFinite(x) && (name === 'mean' || x >= 0)
    if ([1, size].includes(numbers.length) && numbers.every(valid))
      return Float32Array.from({ length: size }, (_, i) => numbers[i] ?? numbers[0])
    const wanted = `${size > 1 ? `1 or ${size} finite numbers` : 'a finite number'}${name === 'mean' ? '' : ' from 0'}`
    throw new TensorError(wrapper, ['frozen', ...path, name], `expected ${wanted}, got ${describe(given)}`)
  })
  return {
    initial: () => ({
      mean: tf.tensor(mean, [...shape]),
      variance: tf.tensor(variance, [...shape]),
      count: tf.scalar(0),
    }),
    update: (before) => before,
  }
}

const trackerFor = (wrapper: string, path: Path, shape: readonly number[], frozen: unknown): Tracker =>
  frozen === undefined ? running(shape) : fixed(wrapper, path, shape, frozen)

const requireClip = (wrapper: string, clip: number): void => {
  if (!(clip > 0)) throw new RangeError(`${wrapper}: clip is a positive number, got ${clip}`)
}

const scaled = (value: Tensor, { variance }: Statistics, clip: number): Tensor =>
  value.div(variance.sqrt().add(EPSILON)).clipByValue(-clip, clip)

/** Each element of each box observed becomes `(x - mean) / deviation`, by the statistics of all observations so far. */
export const normalizeObservations = (options: NormalizeOptions<Tree<FrozenStatistics['mean']>> = {}) => {
  requireWrapperOptions('normalizeObservations', { options })
  const { clip = 10, frozen } = options
  const wrapper = 'normalizeObservations'
  requireClip(wrapper, clip)
  return <O extends SpaceTree, A extends SpaceTree, State, Info>(
    env: Env<O, A, State, Info>,
  ): Env<O, A, Around<State, { lasting: StatisticsOf<O> }>, Info> => {
    requireEnvs('normalizeObservations', { env })
    const spaces: SpaceTree = env.spec.observation
    const boxes = entries(spaces).filter(([, space]) => space.kind === 'box')
    if (boxes.length === 0) throw new RangeError(`${wrapper}: ${env.spec.id} observes no box`)
    const trackers = new Map(
      boxes.map(([path, space]) => [JSON.stringify(path), trackerFor(wrapper, path, (space as Box).shape, frozen)]),
    )
    const updated = (obs: Batch<O>, before?: StatisticsOf<O>): StatisticsOf<O> =>
      map(spaces, (_, path) => {
        const tracker = trackers.get(JSON.stringify(path))
        const statistics = before ? (partAt(before, path) as Statistics) : tracker?.initial()
        return tracker?.update(statistics!, partAt(obs, path) as Tensor) ?? {}
      }) as StatisticsOf<O>
    const seen = (obs: Batch<O>, lasting: StatisticsOf<O>): Watched<{ lasting: StatisticsOf<O> }, O> => {
      const standardized = map(spaces, (space, path) => {
        const [value, statistics] = [partAt(obs, path) as Tensor, partAt(lasting, path) as Statistics]
        return space.kind === 'box' ? scaled(value.sub(statistics.mean), statistics, clip) : value
      })
      return { own: { lasting }, obs: standardized as Batch<O> }
    }
    return watch(episodic(wrapper, env), {
      observation: map(spaces, (space) => (space.kind === 'box' ? box(space.shape, -clip, clip) : space)) as O,
      // `autoReset` draws a first observation for every row at every step, and drops most. They must not count.
      start: (obs, _, previous?: { lasting: StatisticsOf<O> }) => seen(obs, previous?.lasting ?? updated(obs)),
      advance: (own, step) => seen(step.obs, updated(step.obs, own.lasting)),
    })
  }
}

/**
 * Divides rewards by the deviation of the discounted return so far. No mean is taken off, which would change what the
 * best policy is.
 */
export const normalizeRewards = (
  options: NormalizeOptions<FrozenStatistics> & { readonly discount?: number } = {},
): WrapperWith<{
  discounted: Tensor
  lasting: Statistics
}> => {
  requireWrapperOptions('normalizeRewards', { options })
  const { discount = 0.99, clip = 10, frozen } = options
  const wrapper = 'normalizeRewards'
  requireClip(wrapper, clip)
  if (!(discount >= 0 && discount <= 1)) throw new RangeError(`${wrapper}: discount is from 0 to 1, got ${discount}`)
  const { initial, update } = trackerFor(wrapper, [], [], frozen)
  return (env) => {
    requireEnvs('normalizeRewards', { env })
    return watch(episodic(wrapper, env), {
      observation: env.spec.observation,
      start: (obs, n, previous?: { discounted: Tensor; lasting: Statistics }) => ({
        own: { discounted: tf.zeros([n]), lasting: previous?.lasting ?? initial() },
        obs,
      }),
      advance: (own, step) => {
        const discounted = own.discounted.mul(discount).add(step.reward)
        const lasting = update(own.lasting, discounted)
        return { own: { discounted, lasting }, reward: scaled(step.reward, lasting, clip) }
      },
    })
  }
}
