// The training of a pool. An iteration is a generation: each trainee answers a mixture of members and joins the pool,
// the payoff table gets its new rows and columns, and the policy its new mixtures.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Game, Payoffs } from '../../../../envs'
import { freeing } from '../../../../envs/host/read'
import { map } from '../../../../tree'
import { concat, gather, jit, random, stack, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { AgentState, Scalars } from '../../../core/agent'
import type { Executor } from '../../../core/executor'
import { dispose, drain, fromSeed } from '../../../core/host'
import { treeToBytes } from '../../../core/job-data'
import type { IterationReport, Training, TrainingState } from '../../../run/online'
import { planOfMixtures, withMember, type PoolAgent, type PoolState } from './agent'
import { treeOf } from './game-tree'
import { nashGap, normalized, type Mixtures } from './meta-solvers'
import { scoresOf, valueOf, type Plan } from './plans'
import { mixturesToTensor, readTable, tableToTensors, type Pool } from './pool'
import { extended, nameOf, survivors, type Origin, type Table } from './table'

export interface Schedule {
  /** In the whole run. */
  readonly generations: number
  /** For each cell of the payoff table. With null it is exact, if the game has a tree. */
  readonly games: number | null
}

const DEFAULT_GAMES = 100

/** Seeds for the jobs of a generation: the same whoever does them, and in whatever order they end. */
const seedsOf = async ({ key, iteration }: TrainingState): Promise<() => number> => {
  const [base] = await drain(tidy(() => random.bits(random.fold(key, iteration), [1])))
  let count = 0
  return () => base * 2 ** 20 + count++
}

/** As `Promise.all`. If one fails, it waits for the others and frees their tensors. */
const allOrNone = async <A>(tasks: readonly Promise<A>[]): Promise<A[]> => {
  const settled = await Promise.allSettled(tasks)
  return Promise.all(tasks).catch(freeing(settled))
}

export const generations = (agent: PoolAgent, game: Game, schedule: Schedule, executor: Executor): Training => {
  const { oracle, scheme, capacity } = agent
  const tree = treeOf(game)
  const regroup = jit((members: TensorTree, newcomers: TensorTree[], order: Tensor) =>
    gather(concat([members, stack(newcomers)]), order),
  )

  /** By name. A member never changes, so its plan is found once. */
  const plans = new Map<string, Promise<Plan>>()
  const planner =
    (members: TensorTree, origins: readonly Origin[]) =>
    (member: number): Promise<Plan> => {
      const name = nameOf(origins[member])
      if (!plans.has(name))
        plans.set(
          name,
          withMember(members, member, (params) => oracle.plan(tree!, params)),
        )
      return plans.get(name)!
    }

  const fill = async (
    members: TensorTree,
    origins: readonly Origin[],
    known: Payoffs,
    seed: () => number,
  ): Promise<Payoffs> => {
    if (tree && (schedule.games === null || !oracle.match)) {
      const all = await Promise.all([...origins.keys()].map(planner(members, origins)))
      return extended(known, origins.length, async (i, j) => [
        valueOf(tree, all[i], all[j]),
        valueOf(tree, all[j], all[i]),
      ])
    }
    const all = await Promise.all(origins.map((_, member) => withMember(members, member, treeToBytes)))
    const games = schedule.games ?? DEFAULT_GAMES
    return extended(known, origins.length, (i, j) =>
      oracle.match!({ one: all[i], other: all[j], games, seed: seed() }, executor),
    )
  }

  const train = (
    { params: pool, trainees }: PoolState,
    table: Table,
    done: number,
    seed: () => number,
  ): Promise<[AgentState, IterationReport][]> =>
    allOrNone(
      scheme.trainees.map((trainee, i) => {
        const [opponents, { lifetime = Infinity }] = [trainee.opponents(table), trainee]
        const task = {
          rivals: { members: pool.members, mixtures: mixturesToTensor(opponents, capacity) },
          plan: () => planOfMixtures(tree!, opponents, planner(pool.members, table.origins)),
          state: done > 0 && done % lifetime === 0 ? undefined : trainees[i],
          goesOn: lifetime > 1,
          lifetime: Math.min(lifetime, schedule.generations),
          seed: seed(),
        }
        return oracle.answer(task, executor).finally(() => task.rivals.mixtures.dispose())
      }),
    )

  /** The pool with its newcomers, and how exploitable its policy is. */
  const admit = async (
    pool: Pool,
    before: Table,
    newcomers: TensorTree[],
    generation: number,
    seed: () => number,
  ): Promise<[Pool, Scalars]> => {
    const stay = survivors(before, capacity - newcomers.length)
    const kept = <A>(list: readonly A[]): A[] => stay.map((member) => list[member])
    const origins = [...kept(before.origins), ...scheme.trainees.map(({ role, copy }) => ({ role, copy, generation }))]
    const order = Array.from(
      { length: capacity },
      (_, place) => stay[place] ?? Math.min(place, origins.length - 1) - stay.length + capacity,
    )
    const members = tidy(() => regroup(pool.members, newcomers, tf.tensor1d(order, 'int32')))
    try {
      // Nothing has been measured before the first generation.
      const known = generation === 1 ? [] : kept(before.payoffs).map(kept)
      const payoffs = await fill(members, origins, known, seed)
      const mixtures = scheme.mixtures({ origins, payoffs })
      const exploitability: Scalars = tree
        ? { nashConv: scoresOf(tree, await planOfMixtures(tree, mixtures, planner(members, origins))).nashConv }
        : { poolNashConv: nashGap(payoffs, before.mixtures.map((old) => normalized(kept(old))) as unknown as Mixtures) }
      for (const name of plans.keys()) if (!origins.some((origin) => nameOf(origin) === name)) plans.delete(name)
      const after = { members, ...tableToTensors({ origins, payoffs, mixtures }, capacity) }
      return [after, { ...exploitability, members: origins.length }]
    } catch (error) {
      return freeing(members)(error)
    }
  }

  const iterate = async (before: TrainingState): Promise<[TrainingState, IterationReport]> => {
    const state = before.agent as PoolState
    const [table, [done], seed] = [await readTable(state.params), await before.iteration.data(), await seedsOf(before)]
    const answers = await train(state, table, done, seed)
    const newcomers = answers.map(([{ params }]) => params)
    const [params, scores] = await admit(state.params, table, newcomers, done + 1, seed).catch(freeing(answers))
    const [[, report]] = answers
    const trainees = Object.fromEntries(Object.keys(state.trainees).map((i) => [i, answers[Number(i)][0]]))
    const spent = answers.map(([learned, own], i) => [i in trainees ? null : learned, i === 0 ? null : own])
    dispose([state, before.iteration, spent])
    const metrics = { ...report.metrics, ...map(scores, (score) => tf.scalar(score)) }
    const after: PoolState = { params, trainees }
    return [
      { agent: after, key: before.key, iteration: int(done + 1) },
      { ...report, metrics },
    ]
  }

  return {
    stepsPerIteration: agent.rollout.rolloutLength,
    start: async (seed) =>
      fromSeed(seed, (seedKey) => {
        const [key, agentKey] = random.split(seedKey)
        return { agent: agent.init(agentKey), key, iteration: int(0) }
      }),
    restore: async (saved) => saved,
    // Whoever does a job compiles it.
    compile: () => undefined,
    iterate,
    close: async () => regroup.dispose(),
  }
}
