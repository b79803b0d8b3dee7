// The steps of a generation. They wait for jobs and work on plain numbers, so unlike a pipeline they are not compiled.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { freeing } from '../../../../envs/host/read'
import { concat, gather, stack, type TensorTree } from '../../../../ttensor'
import { createJit } from '../../../../ttensor/jit'
import { tidy } from '../../../../ttensor/leafwise'
import type { AgentState, Scalars } from '../../../core/agent'
import type { Executor } from '../../../core/executor'
import { treeToBytes } from '../../../core/job-data'
import type { IterationReport } from '../../../run/iterations'
import { planOfMixtures, withMember, type PoolAgent, type PoolState, type Trainee } from './agent'
import type { GameTree } from './game-tree'
import { nashGap, normalized, type Mixtures } from './meta-solvers'
import { scoresOf, valueOf, type Plan } from './plans'
import { mixturesToTensor } from './pool'
import { extended, survivors, type Table } from './table'

/** What the steps hand on. It begins as the pool of the last generation. */
export type Generation = Table & {
  readonly members: TensorTree
  /** For each trainee: whom it meets in each seat, and then its new state and the report of its training. */
  readonly opponents?: readonly Mixtures[]
  readonly answers?: readonly [AgentState, IterationReport][]
  /** The mixtures of the last generation, over the members that stayed. */
  readonly former?: Mixtures
  readonly scores?: Scalars
}

export interface GenerationContext {
  readonly agent: PoolAgent
  readonly state: PoolState
  /** The generations done, and those of the whole run. */
  readonly done: number
  readonly total: number
  /** For each cell of the payoff table. With null it is exact, if the game has a `tree`. */
  readonly games: number | null
  readonly tree?: GameTree
  readonly executor: Executor
  /** A new one at each call: the same whoever does the jobs, and in whatever order they end. */
  seed(): number
  planOf(pool: Generation, member: number): Promise<Plan>
}

/** Gives the fields that it adds or replaces. */
export type GenerationStep = (pool: Generation, context: GenerationContext) => Promise<Partial<Generation>>

export const chooseOpponents =
  (opponentsOf: (table: Table, trainee: Trainee) => Mixtures): GenerationStep =>
  async (table, { agent }) => ({ opponents: agent.scheme.trainees.map((trainee) => opponentsOf(table, trainee)) })

/** The oracle trains each trainee against its opponents. If one fails, it waits for the others and frees their tensors. */
export const trainResponses: GenerationStep = async (
  pool,
  { agent, state, done, total, tree, executor, seed, planOf },
) => {
  const answers = agent.scheme.trainees.map(({ lifetime = Infinity }, i) => {
    const task = {
      rivals: { members: pool.members, mixtures: mixturesToTensor(pool.opponents![i], agent.capacity) },
      plan: () => planOfMixtures(tree!, pool.opponents![i], (member) => planOf(pool, member)),
      state: done > 0 && done % lifetime === 0 ? undefined : state.trainees[i],
      goesOn: lifetime > 1,
      lifetime: Math.min(lifetime, total),
      seed: seed(),
    }
    return agent.oracle.answer(task, executor).finally(() => task.rivals.mixtures.dispose())
  })
  const settled = await Promise.allSettled(answers)
  return { answers: await Promise.all(answers).catch(freeing(settled)) }
}

export const regroup = createJit(
  (members: TensorTree, newcomers: TensorTree[], order: Tensor) => gather(concat([members, stack(newcomers)]), order),
  { name: 'pool' },
  Infinity,
)

/** A copy of each trainee becomes a member. In a full pool, the oldest of those that the policy plays least make room. */
export const joinPool: GenerationStep = async (pool, { agent: { scheme, capacity }, done }) => {
  const newcomers = pool.answers!.map(([{ params }]) => params)
  const stay = survivors(pool, capacity - newcomers.length)
  const kept = <A>(list: readonly A[]): A[] => stay.map((member) => list[member])
  const origins = [
    ...kept(pool.origins),
    ...scheme.trainees.map(({ role, copy }) => ({ role, copy, generation: done + 1 })),
  ]
  const order = Array.from(
    { length: capacity },
    (_, place) => stay[place] ?? Math.min(place, origins.length - 1) - stay.length + capacity,
  )
  return {
    origins,
    members: tidy(() => regroup(pool.members, newcomers, tf.tensor1d(order, 'int32'))),
    // Nothing has been measured before the first generation.
    payoffs: done === 0 ? [] : kept(pool.payoffs).map(kept),
    former: [normalized(kept(pool.mixtures[0])), normalized(kept(pool.mixtures[1]))],
  }
}

const DEFAULT_GAMES = 100

/** Adds the new members' rows and columns to the payoff table: exactly, or from sampled games. */
export const measurePayoffs: GenerationStep = async (
  pool,
  { agent: { oracle }, tree, games, executor, seed, planOf },
) => {
  const { members, origins, payoffs } = pool
  if (tree && (games === null || !oracle.match)) {
    const plans = await Promise.all(origins.map((_, member) => planOf(pool, member)))
    const cells = async (i: number, j: number): Promise<number[]> => [
      valueOf(tree, plans[i], plans[j]),
      valueOf(tree, plans[j], plans[i]),
    ]
    return { payoffs: await extended(payoffs, origins.length, cells) }
  }
  const all = await Promise.all(origins.map((_, member) => withMember(members, member, treeToBytes)))
  const cells = (i: number, j: number): Promise<number[]> =>
    oracle.match!({ one: all[i], other: all[j], games: games ?? DEFAULT_GAMES, seed: seed() }, executor)
  return { payoffs: await extended(payoffs, origins.length, cells) }
}

/** Whom the policy plays in each seat. */
export const choosePolicy =
  (mixturesOf: (table: Table) => Mixtures): GenerationStep =>
  async (table) => ({ mixtures: mixturesOf(table) })

/** The policy's `nashConv`, in a game with a tree. Otherwise `poolNashConv`: what members gain against the last policy. */
export const measureExploitability: GenerationStep = async (pool, { tree, planOf }) => {
  if (!tree) return { scores: { poolNashConv: nashGap(pool.payoffs, pool.former!) } as Scalars }
  const { nashConv } = scoresOf(tree, await planOfMixtures(tree, pool.mixtures, (member) => planOf(pool, member)))
  return { scores: { nashConv } }
}
