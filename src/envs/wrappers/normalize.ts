// Wrappers that standardise by running statistics. These are `lasting`: one set for the whole batch, kept over resets.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { accumulateMoments, LARGE_MEAN } from '../../nn/moments'
import { entries, map, type Path, type Tree } from '../../tree'
import { TensorError, type TensorTree } from '../../ttensor'
import { describe } from '../../ttensor/check'
import { requireEnvs, requireWrapperOptions } from '../arguments'
import type { Env } from '../env'
import { box, laidOutAs, type Batch, type Box, type Space, type SpaceTree } from '../spaces'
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
    // A prior far from the data would stay in the variance, as EPSILON * mean^2 / count. It moves to the first sample.
    const first = samples.slice(0, 1).reshape([...shape])
    const mean = tf.where(before.count.less(1).logicalAnd(first.abs().greater(LARGE_MEAN)), first, before.mean)
    return accumulateMoments({ ...before, mean }, samples)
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

/** What `normalizeObservations` with these `frozen` statistics does to a batch of `spaces`. */
export const standardizing = (spaces: SpaceTree, frozen: unknown, clip: number): ((obs: TensorTree) => TensorTree) => {
  const trackers = map(spaces, (space, path) =>
    space.kind === 'box' ? fixed('normalizeObservations', path, space.shape, frozen).initial : undefined,
  )
  return (obs) =>
    map(obs, (value, path) => {
      const statistics = (partAt(trackers, path) as Tracker['initial'] | undefined)?.()
      return statistics ? scaled(value.sub(statistics.mean), statistics, clip) : value
    })
}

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
      observation: map(spaces, (space) =>
        space.kind === 'box' ? laidOutAs(space, box(space.shape, -clip, clip)) : space,
      ) as O,
      // `autoReset` draws a first observation for every row at every step, and drops most. They must not count.
      start: (obs, _, previous?: { lasting: StatisticsOf<O> }) => seen(obs, previous?.lasting ?? updated(obs)),
      advance: (own, step) => seen(step.obs, updated(step.obs, own.lasting)),
    })
  }
}

/** `unscaled` and `steps` are the totals of the episode. Only evaluation adds them, to score in the true units. */
type RewardState = { discounted: Tensor; lasting: Statistics; unscaled?: Tensor; steps?: Tensor }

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
      start: (obs, n, previous?: RewardState): Watched<RewardState, typeof env.spec.observation> => ({
        own: {
          discounted: tf.zeros([n]),
          lasting: previous?.lasting ?? initial(),
          ...(previous?.unscaled && { unscaled: tf.zeros([n]), steps: tf.zeros([n], 'int32') }),
        },
        obs,
      }),
      advance: (own, step) => {
        const discounted = own.discounted.mul(discount).add(step.reward)
        const lasting = update(own.lasting, discounted)
        const reward = scaled(step.reward, lasting, clip)
        if (!own.unscaled) return { own: { discounted, lasting }, reward }
        const [unscaled, steps] = [own.unscaled.add(step.reward), own.steps!.add(tf.scalar(1, 'int32'))]
        const episode = 'episode' in step ? {} : { episode: { return: unscaled, length: steps } }
        return { own: { discounted, lasting, unscaled, steps }, reward, ...episode }
      },
    })
  }
}
