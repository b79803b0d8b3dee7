// A pool of policies as tensors of a fixed size, so that it is compiled, saved and resumed like any parameters.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Spec } from '../../../../envs'
import { isSpace } from '../../../../envs/spaces'
import { partAt } from '../../../../envs/spaces-mask'
import { readTree } from '../../../../envs/host/read'
import { gather, random, scatter, where, whileLoop, type Key, type TensorTree } from '../../../../ttensor'
import type { Actor, Decision } from '../../../core/agent'
import type { Mixtures } from './meta-solvers'
import type { Contestant } from './sparring'
import { ROLES, type Table } from './table'

/** Every leaf of `members` is `[N, ...]`, and `mixtures` is `[2, N]`: their probabilities in each seat. */
export type Mixture = { readonly members: TensorTree; readonly mixtures: Tensor }

/** `origins` is int32 `[N, 3]`: role, copy and generation, or -1 in a free place. `payoffs` is `[N, N]`. */
export type Pool = Mixture & { readonly origins: Tensor; readonly payoffs: Tensor }

const padded = (rows: readonly (readonly number[])[], shape: [number, number], filler: number): number[][] =>
  Array.from({ length: shape[0] }, (_, i) => Array.from({ length: shape[1] }, (_, j) => rows[i]?.[j] ?? filler))

export const mixturesToTensor = (mixtures: Mixtures, capacity: number): Tensor =>
  tf.tensor(padded(mixtures, [2, capacity], 0))

export const tableToTensors = ({ origins, payoffs, mixtures }: Table, capacity: number): Omit<Pool, 'members'> => {
  const coded = origins.map(({ role, copy, generation }) => [ROLES.indexOf(role), copy, generation])
  return {
    origins: tf.tensor(padded(coded, [capacity, 3], -1), undefined, 'int32'),
    payoffs: tf.tensor(padded(payoffs, [capacity, capacity], 0)),
    mixtures: mixturesToTensor(mixtures, capacity),
  }
}

export const isPool = (params: unknown): params is Pool =>
  ['origins', 'payoffs', 'mixtures'].every((name) => partAt(params, [name]) instanceof tf.Tensor)

export const readTable = async ({ origins, payoffs, mixtures }: Pool): Promise<Table> => {
  const [data, [capacity]] = [await readTree({ origins, payoffs, mixtures }), origins.shape]
  const used = Array.from({ length: capacity }, (_, member) => member).filter((member) => data.origins[3 * member] >= 0)
  const row = (values: ArrayLike<number>, i: number): number[] => used.map((j) => values[i * capacity + j])
  return {
    origins: used.map((member) => {
      const [role, copy, generation] = data.origins.slice(3 * member)
      return { role: ROLES[role], copy, generation }
    }),
    payoffs: used.map((i) => row(data.payoffs, i)),
    mixtures: [row(data.mixtures, 0), row(data.mixtures, 1)],
  }
}

/** Whether the observation has a `seat`, which tells a player whether it is the first or the second. */
export const showsSeat = ({ observation }: Spec): boolean => {
  const seat = partAt(observation, ['seat'])
  return isSpace(seat) && seat.kind === 'discrete' && seat.n === 2
}

/** `member` is int32 `[B]`, and -1 until it is drawn. `own` is the memory of that member. */
type Drawn = { readonly member: Tensor; readonly own?: TensorTree }

/** A product of fewer rows is hardly any faster. */
const FEWEST_ROWS = 16

/** Draws a member at its first move of each game, and plays as that member to the end. */
export const mixtureOf = (spec: Spec, { act, memory }: Contestant): Contestant<Mixture> => {
  const play: Actor<Mixture> = (key, { members, mixtures }, obs, remembered) => {
    const [[drawKey, actKey], before] = [random.split(key), remembered as Drawn]
    const nothing = tf.zerosLike(before.member)
    const seat = showsSeat(spec) ? (partAt(obs, ['seat']) as Tensor) : nothing
    const drawn = random.categorical(drawKey, gather(mixtures.log(), seat))
    const member = tf.where(before.member.less(0), drawn, before.member)

    // The members take their rows one after another, a few at a time, so that hardly a row is computed in vain.
    const size = Math.min(member.size, Math.max(FEWEST_ROWS, Math.ceil(member.size / mixtures.shape[1]!)))
    type Filling = { readonly pending: Tensor; readonly decided: Decision; readonly key: Key }
    const fill = ({ pending, decided, key: current }: Filling): Filling => {
      const [nextKey, ownKey] = random.split(current)
      const next = gather(member, pending.toFloat().argMax())
      const { values: isOwn, indices: rows } = tf.topk(pending.logicalAnd(member.equal(next)).toFloat(), size)
      const old = gather({ pending, decided }, rows)
      const { action, memory: own = old.decided.memory } = act(
        ownKey,
        gather(members, next),
        gather(obs, rows),
        old.decided.memory,
      )
      const fresh = { pending: tf.zerosLike(old.pending), decided: { action, ...(own && { memory: own }) } }
      return {
        ...scatter({ pending, decided }, rows, where(isOwn.toBool(), fresh, old as never) as never),
        key: nextKey,
      }
    }
    const decided = { action: nothing, ...(before.own && { memory: before.own }) }
    const blank: Filling = { pending: nothing.equal(0), decided, key: actKey }
    const filled = whileLoop(({ pending }) => pending.any(), fill, blank, { maxIterations: member.size })
    const { action, memory: own } = filled.decided
    return { action, memory: { member, ...(own && { own }) } }
  }
  const start = (n: number): Drawn => ({ member: tf.fill([n], -1, 'int32'), ...(memory && { own: memory.start(n) }) })
  return { act: play, memory: { start } }
}
