// The payoff table of a pool, in plain numbers. Members are in the order of their arrival.
import type { Payoffs } from '../../../../envs'
import { metaSolvers, normalized, symmetrized, type Mixtures } from './meta-solvers'

/** Stored by their positions, so new ones go last. */
export const ROLES = ['initial', 'response', 'main', 'main exploiter', 'league exploiter'] as const

export type Role = (typeof ROLES)[number]

/** Who left a member in the pool, and when. `copy` tells learners of one role apart. */
export interface Origin {
  readonly role: Role
  readonly copy: number
  readonly generation: number
}

export interface Table {
  readonly origins: readonly Origin[]
  /** What `i` wins when it has the first seat and `j` the second. */
  readonly payoffs: Payoffs
  /** Whom the policy plays in each seat. */
  readonly mixtures: Mixtures
}

export const nameOf = ({ role, copy, generation }: Origin): string =>
  role === 'initial' ? role : `${role}${copy > 0 ? ` #${copy + 1}` : ''} ${generation}`

/** The newest member that a learner has left, or else the first of the pool. */
export const latestOf = (origins: readonly Origin[], { role, copy }: Omit<Origin, 'generation'>): number =>
  Math.max(
    0,
    origins.findLastIndex((origin) => origin.role === role && origin.copy === copy),
  )

export const inBothSeats = (mixture: readonly number[]): Mixtures => [mixture, mixture]

/** The mixture of equal shares for some of `size` members. */
export const among = (size: number, members: readonly number[]): number[] =>
  normalized(Array.from({ length: size }, (_, member) => Number(members.includes(member))))

/** `one` for a share of the games, and `other` for the rest. */
export const blended = (share: number, one: readonly number[], other: readonly number[]): number[] =>
  one.map((chance, member) => share * chance + (1 - share) * other[member])

/** Grows a table to `size` members, and measures only what is new. `measure` gives the cells `[i][j]` and `[j][i]`. */
export const extended = async (
  known: Payoffs,
  size: number,
  measure: (i: number, j: number) => Promise<readonly number[]>,
): Promise<Payoffs> => {
  const members = Array.from({ length: size }, (_, member) => member)
  const payoffs = members.map((i) => members.map((j) => known[i]?.[j]))
  const pairs = members.slice(known.length).flatMap((i) => members.slice(0, i + 1).map((j) => [i, j]))
  const measured = await Promise.all(pairs.map(([i, j]) => measure(i, j)))
  // Rounded as they will be stored, so that the mixtures belong to the stored table.
  pairs.forEach(([i, j], at) => ([payoffs[i][j], payoffs[j][i]] = measured[at].map(Math.fround)))
  return payoffs
}

/** The members that stay, in order, if only `room` may. The oldest of those that the policy plays least go first. */
export const survivors = ({ origins, mixtures: [first, second] }: Table, room: number): number[] => {
  const claim = (member: number): number =>
    origins[member].role !== 'initial' && latestOf(origins, origins[member]) === member
      ? 3
      : first[member] + second[member]
  const byClaim = origins.map((_, member) => member).sort((a, b) => claim(b) - claim(a) || b - a)
  return byClaim.slice(0, room).sort((a, b) => a - b)
}

const SOLVERS = {
  nash: metaSolvers.nash,
  'fictitious-play': (payoffs) => metaSolvers.fictitiousPlay(payoffs),
  'alpha-rank': (payoffs) => inBothSeats(metaSolvers.alphaRank(symmetrized(payoffs))),
  uniform: (payoffs) => inBothSeats(normalized(payoffs.map(() => 1))),
} satisfies Record<string, (payoffs: Payoffs) => Mixtures>

export type Solver = keyof typeof SOLVERS

export const SOLVER_NAMES = Object.keys(SOLVERS) as [Solver, ...Solver[]]

/** A policy that cannot see its seat has one mixture: that of the game in which a coin gives out the seats. */
export const solved = (solver: Solver, payoffs: Payoffs, seesSeat: boolean): Mixtures =>
  seesSeat ? SOLVERS[solver](payoffs) : inBothSeats(SOLVERS[solver](symmetrized(payoffs))[0])
