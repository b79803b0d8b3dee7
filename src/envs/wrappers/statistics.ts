// The running statistics in the state of a wrapped environment: taken out for a policy, and put back to judge it.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { isNode, type Path, type Tree } from '../../tree'
import { jit, random, type Key, type TensorTree } from '../../ttensor'
import { tidy } from '../../ttensor/leafwise'
import type { Env } from '../env'
import { listening, type Listener } from '../host/stand-in'
import { sampleSpace } from '../spaces-sample'
import { partAt } from '../spaces-mask'
import type { Statistics } from './normalize'

/**
 * What each normalising wrapper has measured, outermost first. A tree has `{ mean, variance }` in place of each box, as
 * flat arrays, and so can be the wrapper's `frozen`.
 */
export interface WrapperStatistics {
  readonly observations: readonly Tree<readonly number[]>[]
  readonly rewards: readonly Tree<readonly number[]>[]
}

type Kind = keyof WrapperStatistics
type Node = Readonly<Record<string, unknown>>

/** So many samples that no further batch moves their moments. */
const SETTLED_COUNT = 2 ** 60

const isStatistics = (part: unknown): part is Statistics =>
  isNode(part) && ['mean', 'variance', 'count'].every((name) => (part as Node)[name] instanceof tf.Tensor)

const statisticsUnder = (part: unknown): Statistics[] =>
  isStatistics(part) ? [part] : isNode(part) ? Object.values(part).flatMap(statisticsUnder) : []

const mapChildren = (node: unknown, change: (child: unknown, key: string) => unknown): unknown =>
  isNode(node) ? Object.fromEntries(Object.entries(node).map(([key, child]) => [key, change(child, key)])) : node

const mapStatistics = (part: unknown, change: (own: Statistics, path: Path) => unknown, path: Path = []): unknown =>
  isStatistics(part)
    ? change(part, path)
    : mapChildren(part, (child, key) => mapStatistics(child, change, [...path, key]))

/** The state of each wrapper that keeps statistics, outermost first. */
const normalizersIn = (state: unknown): Node[] => {
  if (!isNode(state)) return []
  const { lasting, ...others } = state as Node
  return [
    ...(statisticsUnder(lasting).length > 0 ? [state as Node] : []),
    ...Object.values(others).flatMap(normalizersIn),
  ]
}

const kindOf = (normalizer: Node): Kind => ('discounted' in normalizer ? 'rewards' : 'observations')

const ofKind = (state: unknown, kind: Kind): Node[] => normalizersIn(state).filter((found) => kindOf(found) === kind)

export const keepsStatistics = (state: unknown): boolean => normalizersIn(state).length > 0

/** The tensors that `statisticsIn` reads. On a GPU, await their data first. */
export const statisticsTensors = (state: unknown): Tensor[] =>
  normalizersIn(state).flatMap(({ lasting }) => statisticsUnder(lasting).flatMap((own) => [own.mean, own.variance]))

export const statisticsIn = (state: unknown): WrapperStatistics | undefined => {
  if (!keepsStatistics(state)) return undefined
  const plain = ({ mean, variance }: Statistics): object => ({
    mean: Array.from(mean.dataSync()),
    variance: Array.from(variance.dataSync()),
  })
  const read = (kind: Kind): Tree<readonly number[]>[] =>
    ofKind(state, kind).map(({ lasting }) => mapStatistics(lasting, plain) as Tree<readonly number[]>)
  return { observations: read('observations'), rewards: read('rewards') }
}

/**
 * A fresh `state`, as the `previous` of a reset that goes on with `statistics` and no longer updates them. Wrappers that
 * are frozen keep their own. `lacking` is called for a running wrapper of observations for which there are none.
 * With `samples`, they count as so many, and training goes on updating them.
 */
export const withSettledStatistics = async (
  state: TensorTree,
  statistics: WrapperStatistics | undefined,
  lacking: () => void,
  samples?: number,
): Promise<TensorTree | undefined> => {
  const given = new Map<unknown, unknown>()
  for (const kind of ['observations', 'rewards'] as const) {
    for (const [index, normalizer] of ofKind(state, kind).entries()) {
      const [count] = await statisticsUnder(normalizer.lasting)[0].count.data()
      const measured = statistics?.[kind][index]
      if (count > 0 && measured) given.set(normalizer, measured)
      else if (count > 0 && kind === 'observations') lacking()
    }
  }
  if (given.size === 0) return undefined
  const settle = (part: unknown): unknown => {
    if (part instanceof tf.Tensor) return part.clone()
    const [copy, measured] = [mapChildren(part, settle) as Node, given.get(part)]
    if (!measured) return copy
    const lasting = mapStatistics(copy.lasting, (own, path) => {
      const [mean, variance] = ['mean', 'variance'].map((name) => partAt(measured, [...path, name]) as number[])
      if (mean?.length !== own.mean.size)
        throw new RangeError("The policy's statistics are those of other observations.")
      const { shape } = own.mean
      return {
        ...own,
        mean: tf.tensor(mean, shape),
        variance: tf.tensor(variance, shape),
        count: tf.scalar(samples ?? SETTLED_COUNT),
      }
    })
    return {
      ...copy,
      lasting,
      ...(kindOf(copy) === 'rewards' &&
        !samples && {
          unscaled: tf.zerosLike(copy.discounted as Tensor),
          steps: tf.zeros((copy.discounted as Tensor).shape, 'int32'),
        }),
    }
  }
  return tidy(() => settle(state) as TensorTree)
}

/** Whether a wrapper of `env` normalises its observations. It traces a reset, and computes nothing. */
export const normalizesObservations = (env: Env): boolean => {
  let found = true
  const probe = jit((key: Key) => {
    const [reward, flag] = [tf.zeros([1]), tf.zeros([1], 'bool')]
    const answer: Listener = ({ spec }) => ({
      state: { hostLog: {} },
      obs: sampleSpace(key, spec.observation, 1),
      reward,
      terminated: flag,
      truncated: flag,
    })
    found = ofKind(listening(answer, () => env.reset(key, 1)).state, 'observations').length > 0
    throw new Error('The trace has served its purpose.')
  })
  try {
    tidy(() => probe.compile(random.key(0)))
  } catch {
    // An environment whose reset fails will say so when it is used.
  }
  return found
}
