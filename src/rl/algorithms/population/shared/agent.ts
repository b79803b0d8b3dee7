import type { Tensor } from '@tensorflow/tfjs'
import { expand, gather, random, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { createJit } from '../../../../ttensor/jit'
import { tidy } from '../../../../ttensor/leafwise'
import type { Actor, Agent, AgentState } from '../../../core/agent'
import { dispose } from '../../../core/host'
import { InputError } from '../../../core/input-error'
import type { GameTree } from './game-tree'
import { normalized, type Mixtures } from './meta-solvers'
import type { Oracle } from './oracles'
import type { Solvable } from './planners'
import { mixedPlan, type Plan } from './plans'
import { readTable, tableToTensors, type Pool } from './pool'
import type { GenerationStep } from './steps'
import type { Origin, Table } from './table'

/** One of those who train in each generation, and then leave a copy of themselves in the pool. */
export interface Trainee extends Omit<Origin, 'generation'> {
  /** It starts afresh after this many generations. By default it never does. */
  readonly lifetime?: number
}

/** What sets one population algorithm apart from another. */
export interface Scheme {
  /** The first is the one whose training a run reports. */
  readonly trainees: readonly Trainee[]
  readonly generation: readonly GenerationStep[]
  /** The mixtures always name one member, and so the policy needs no memory of a draw. */
  readonly isPure?: boolean
}

/** `trainees` has the oracle's state for each that lives longer than a generation, under its position. */
export type PoolState = { readonly params: Pool; readonly trainees: Readonly<Record<string, AgentState>> }

export interface PoolAgent extends Agent<PoolState>, Solvable {
  readonly oracle: Oracle
  readonly scheme: Scheme
  readonly capacity: number
}

const pick = createJit((members: TensorTree, index: Tensor) => gather(members, index), { name: 'member' }, Infinity)

/** Lends the parameters of one member to `use`. */
export const withMember = <A>(
  members: TensorTree,
  index: number,
  use: (params: TensorTree) => Promise<A>,
): Promise<A> => {
  const params = tidy(() => pick(members, int(index)))
  return use(params).finally(() => dispose(params))
}

/** The plan of mixtures, from those of the members that they name. */
export const planOfMixtures = async (
  tree: GameTree,
  [first, second]: Mixtures,
  planAt: (member: number) => Promise<Plan>,
): Promise<Plan> => {
  const named = first.flatMap((share, member) => (share + second[member] > 0 ? [member] : []))
  const shares = (mixture: readonly number[]): number[] => normalized(named.map((member) => mixture[member]))
  return mixedPlan(tree, await Promise.all(named.map(planAt)), [shares(first), shares(second)])
}

const FIRST: Table = { origins: [{ role: 'initial', copy: 0, generation: 0 }], payoffs: [[0]], mixtures: [[1], [1]] }

/** The agent whose parameters are a pool. It starts with one untrained member, and learns only in `generations`. */
export const poolAgent = (oracle: Oracle, scheme: Scheme, capacity: number): PoolAgent => {
  const { trainees, isPure } = scheme
  if (capacity < 2 * trainees.length) {
    throw new InputError(`poolSize is ${capacity}, and must be at least ${2 * trainees.length}: two for each learner.`)
  }
  const favourite: Actor<Pool> = (key, { members, mixtures }, obs, memory) =>
    oracle.member.act(key, gather(members, mixtures.sum(0).argMax()), obs, memory)
  const { act, memory } = isPure ? { ...oracle.member, act: favourite } : oracle.mixture
  return {
    oracle,
    scheme,
    capacity,
    rollout: { envs: 1, rolloutLength: oracle.steps * trainees.length },
    ...(memory && { memory }),
    init: (key) =>
      tidy(() => {
        const [firstKey, ...keys] = random.split(key, 1 + trainees.length)
        const members = expand(oracle.init(firstKey).params, [capacity])
        const lasting = trainees.flatMap(({ lifetime }, i) => (lifetime === 1 ? [] : [[i, oracle.init(keys[i])]]))
        return { params: { members, ...tableToTensors(FIRST, capacity) }, trainees: Object.fromEntries(lasting) }
      }),
    explore: act,
    exploit: act,
    learn: () => {
      throw new InputError('A population learns from the games of its members, and not from a rollout. Use train.')
    },
    plan: async (tree, params) => {
      const pool = params as Pool
      const planAt = (member: number): Promise<Plan> =>
        withMember(pool.members, member, (own) => oracle.plan(tree, own))
      return planOfMixtures(tree, (await readTable(pool)).mixtures, planAt)
    },
  }
}
