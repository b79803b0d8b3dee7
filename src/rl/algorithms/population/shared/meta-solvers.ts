// From a table of payoffs to mixtures of its rows and columns.
import { solve } from 'yalps'
import { requirePayoffs, type Payoffs } from '../../../../envs/games/payoffs'
import { requireCount } from '../../../../envs/wrappers/wrap'

/** The probabilities of the rows, and those of the columns. */
export type Mixtures = readonly [row: readonly number[], column: readonly number[]]

export const total = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0)

/** Weights as probabilities. If all are 0, they count as equal. */
export const normalized = (weights: readonly number[]): number[] => {
  const sum = total(weights)
  return weights.map((weight) => (sum > 0 ? weight / sum : 1 / weights.length))
}

/** The same game as the column player sees it. */
const opposite = (payoffs: Payoffs): number[][] => payoffs[0].map((_, j) => payoffs.map((row) => -row[j]))

/** Of a square table: what `i` wins against `j` if a coin decides who takes the rows. */
export const symmetrized = (payoffs: Payoffs): number[][] =>
  payoffs.map((row, i) => row.map((payoff, j) => (payoff - payoffs[j][i]) / 2))

/** What both players together would gain by changing to their best row and column. It is 0 at an equilibrium. */
export const nashGap = (payoffs: Payoffs, [row, column]: Mixtures): number => {
  const best = (table: Payoffs, mixture: readonly number[]): number =>
    Math.max(...table.map((line) => total(mixture.map((weight, j) => weight * line[j]))))
  return best(payoffs, column) + best(opposite(payoffs), row)
}

/** Moved and scaled to lie between 1 and 2, which changes no equilibrium. */
const positive = (payoffs: Payoffs): number[][] => {
  const [low, high] = [Math.min, Math.max].map((pick) => pick(...payoffs.map((row) => pick(...row))))
  return payoffs.map((row) => row.map((payoff) => 1 + (payoff - low) / (high - low || 1)))
}

/** Maximises `sum(y)` subject to `payoffs y <= 1`. The column player's minimax mixture is proportional to `y`. */
const minimax = (payoffs: Payoffs, precision: number): number[] => {
  const table = positive(payoffs)
  const OBJECTIVE = -1
  const { variables } = solve(
    {
      direction: 'maximize',
      objective: OBJECTIVE,
      constraints: table.map((_, i) => [i, { max: 1 }] as const),
      variables: table[0].map((_, j) => [j, new Map(table.map((row, i) => [i, row[j]])).set(OBJECTIVE, 1)] as const),
    },
    { precision },
  )
  const found = new Map(variables)
  return normalized(table[0].map((_, j) => Math.max(0, found.get(j) ?? 0)))
}

/** The simplex method can stumble on rows that are nearly equal. A coarser precision takes them as equal. */
const PRECISIONS = [1e-9, 1e-8, 1e-7, 1e-6, 1e-5]

/** Gaps, as shares of the range of the payoffs. */
const [GOOD, TOLERABLE] = [1e-7, 1e-3]

const nash = (payoffs: Payoffs): Mixtures => {
  requirePayoffs('nash', payoffs)
  let best: { readonly gap: number; readonly mixtures?: Mixtures } = { gap: TOLERABLE }
  for (const precision of PRECISIONS) {
    const mixtures: Mixtures = [minimax(opposite(payoffs), precision), minimax(payoffs, precision)]
    const gap = nashGap(positive(payoffs), mixtures)
    if (gap < best.gap) best = { gap, mixtures }
    if (gap < GOOD) break
  }
  if (best.mixtures) return best.mixtures
  throw new Error(`nash: the linear program of ${payoffs.length} rows and ${payoffs[0].length} columns was not solved`)
}

const argMax = (values: readonly number[]): number => values.indexOf(Math.max(...values))

const fictitiousPlay = (payoffs: Payoffs, { iterations = 10_000 }: { readonly iterations?: number } = {}): Mixtures => {
  requirePayoffs('fictitiousPlay', payoffs)
  requireCount('fictitiousPlay', 'iterations', iterations)
  // For each player: how often it has made each choice, and what each would have earned against the other's so far.
  const players = [payoffs, opposite(payoffs)].map((table) => ({
    table,
    counts: table.map(() => 0),
    earnings: table.map(() => 0),
  }))
  for (let move = 0; move < 2 * iterations; move++) {
    const [mover, other] = [players[move % 2], players[1 - (move % 2)]]
    const choice = argMax(mover.earnings)
    mover.counts[choice]++
    other.table.forEach((line, i) => (other.earnings[i] += line[choice]))
  }
  return [normalized(players[0].counts), normalized(players[1].counts)]
}

/** The stationary distribution of a Markov chain, by the elimination of Grassmann, Taksar and Heyman: it never subtracts. */
const stationary = (transitions: Payoffs): number[] => {
  const rates = transitions.map((row) => [...row])
  for (let last = rates.length - 1; last > 0; last--) {
    const leaving = total(rates[last].slice(0, last))
    for (let i = 0; i < last; i++) {
      rates[i][last] /= leaving
      for (let j = 0; j < last; j++) rates[i][j] += rates[i][last] * rates[last][j]
    }
  }
  let shares = [1]
  for (let j = 1; j < rates.length; j++) shares = normalized([...shares, total(shares.map((p, i) => p * rates[i][j]))])
  return shares
}

/** No takeover is quite impossible, so that the chain has one stationary distribution. */
const RAREST = 1e-100

export interface AlphaRankOptions {
  /** The pressure of selection. 10 by default. */
  readonly alpha?: number
  /** The individuals that evolve. 50 by default. */
  readonly individuals?: number
}

const alphaRank = (payoffs: Payoffs, { alpha = 10, individuals = 50 }: AlphaRankOptions = {}): number[] => {
  requirePayoffs('alphaRank', payoffs)
  requireCount('alphaRank', 'individuals', individuals, 2)
  if (payoffs.length !== payoffs[0].length) throw new RangeError('alphaRank: the table must be square')
  if (!(alpha >= 0 && alpha < Infinity)) throw new RangeError(`alphaRank: alpha is a number from 0, got ${alpha}`)
  /** The chance that one mutant takes over: `(1 - exp(-x)) / (1 - exp(-individuals * x))`, written not to overflow. */
  const fixation = (x: number): number =>
    x === 0
      ? 1 / individuals
      : (Math.expm1(-Math.abs(x)) / Math.expm1(-individuals * Math.abs(x))) *
        Math.exp((individuals - 1) * Math.min(x, 0))
  return stationary(
    payoffs.map((row, resident) =>
      row.map((payoff, mutant) => Math.max(RAREST, fixation(alpha * (payoffs[mutant][resident] - payoff)))),
    ),
  )
}

export const metaSolvers = {
  /** An equilibrium of a zero-sum game, by linear programming. */
  nash,
  /** Each player in turn answers all the other's choices so far (Brown, 1951). Their frequencies near an equilibrium. */
  fictitiousPlay,
  /**
   * Alpha-rank for one population (Omidshafiei et al., 2019): the share of time that each strategy prevails under
   * selection and rare mutation. `payoffs[i][j]` is what `i` gets against `j`, and need not be zero-sum.
   */
  alphaRank,
} as const
