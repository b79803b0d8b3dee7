// Exact values and best responses in a game tree, in float64.
import type { GameTree } from './game-tree'
import { total, type Mixtures } from './meta-solvers'

/**
 * A way to play both seats: for each sequence, the probability that its player makes all the moves in it. Payoffs are
 * linear in a plan, so the plan of a mixture is the weighted sum of plans: each member counts in a view as far as it
 * would get there.
 */
export type Plan = readonly number[]

const perSequence = (tree: GameTree): number[] => new Array<number>(tree.views.length * tree.actions + 2).fill(0)

/** `probabilities` are `[views, actions]`, row by row. Those of the legal moves are scaled to sum to 1. */
export const planOf = (tree: GameTree, probabilities: ArrayLike<number>): Plan => {
  const plan = perSequence(tree)
  for (const root of tree.roots) plan[root] = 1
  tree.views.forEach(({ parent, moves }, view) => {
    const sequences = moves.map((move) => view * tree.actions + move)
    const sum = total(sequences.map((sequence) => probabilities[sequence]))
    for (const sequence of sequences) {
      plan[sequence] = plan[parent] * (sum > 0 ? probabilities[sequence] / sum : 1 / moves.length)
    }
  })
  return plan
}

export const uniformPlan = (tree: GameTree): Plan => planOf(tree, perSequence(tree))

/** Draws one of `plans` for each game, by the mixture of its seat. */
export const mixedPlan = (tree: GameTree, plans: readonly Plan[], mixtures: Mixtures): Plan =>
  plans[0].map((_, sequence) => {
    const seat = tree.views[Math.floor(sequence / tree.actions)]?.seat ?? tree.roots.indexOf(sequence)
    return plans.reduce((sum, plan, member) => sum + mixtures[seat][member] * plan[sequence], 0)
  })

/** The expected payoff of the first player. */
export const valueOf = ({ endings }: GameTree, first: Plan, second: Plan): number =>
  endings.reduce((sum, { sequences, payoff }) => sum + first[sequences[0]] * second[sequences[1]] * payoff, 0)

/** Moves whose values differ by less are equally good. */
const TIE = 1e-12

/** The best way to play against `rival`, and what it earns in each seat. Equally good moves are equally likely. */
export const respond = (tree: GameTree, rival: Plan): { readonly plan: Plan; readonly payoffs: readonly number[] } => {
  const [worth, isBest] = [perSequence(tree), perSequence(tree)]
  for (const { sequences, payoff } of tree.endings) {
    worth[sequences[0]] += payoff * rival[sequences[1]]
    worth[sequences[1]] -= payoff * rival[sequences[0]]
  }
  for (let view = tree.views.length - 1; view >= 0; view--) {
    const { parent, moves } = tree.views[view]
    const sequences = moves.map((move) => view * tree.actions + move)
    const best = Math.max(...sequences.map((sequence) => worth[sequence]))
    for (const sequence of sequences) isBest[sequence] = Number(worth[sequence] >= best - TIE)
    worth[parent] += best
  }
  return { plan: planOf(tree, isBest), payoffs: tree.roots.map((root) => worth[root]) }
}

/** `nashConv` is what best responses gain in both seats together. `gameValue` is the first seat's payoff in self-play. */
export const scoresOf = (tree: GameTree, plan: Plan): { readonly nashConv: number; readonly gameValue: number } => ({
  nashConv: Math.max(0, total(respond(tree, plan).payoffs)),
  gameValue: valueOf(tree, plan, plan),
})
