// A tree search on plain numbers. A node is `{ priors, value, step(action) }`, and perhaps `isChance`. A step gives the
// next node, with the `reward` and `discount` that lead to it. A node without `step` is a leaf.
import { argMax, sum } from './plain'

/** The mean of a node's own value and of the returns through it. */
const meanOf = ({ value, visits, totals }) => (value + sum(totals)) / (1 + sum(visits))

/** PUCT (Schrittwieser et al., 2020), in which an untried action is worth its node's mean (Ye et al., 2021). */
const puctScores = (node, normalize) => {
  const q = node.visits.map((n, a) => (n > 0 ? node.totals[a] / n : meanOf(node)))
  const [low, high] = normalize ? [Math.min(meanOf(node), ...q), Math.max(meanOf(node), ...q)] : [0, 1]
  const count = 1 + sum(node.visits)
  const weight = Math.sqrt(count) * (1.25 + Math.log((count + 19653) / 19652))
  return node.priors.map((prior, a) =>
    prior > 0 ? (q[a] - low) / Math.max(high - low, 1e-8) + (weight * prior) / (1 + node.visits[a]) : -Infinity,
  )
}

const unvisited = (node) => ({
  ...node,
  children: [],
  visits: node.priors?.map(() => 0),
  totals: node.priors?.map(() => 0),
})

/** The root's shares of visits, the mean return of the simulations, and that with the root's own value among them. */
export const puctSearch = (start, simulations, { normalize = true } = {}) => {
  const simulate = (node) => {
    if (!node.step) return node.value
    const a = argMax(node.isChance ? node.priors.map((p, i) => p / (1 + node.visits[i])) : puctScores(node, normalize))
    const later = node.children[a] ? simulate(node.children[a]) : (node.children[a] = unvisited(node.step(a))).value
    const result = node.children[a].reward + node.children[a].discount * later
    node.visits[a] += 1
    node.totals[a] += result
    return result
  }
  const root = unvisited(start)
  for (let i = 0; i < simulations; i++) simulate(root)
  return {
    policy: root.visits.map((n) => n / simulations),
    meanReturn: sum(root.totals) / simulations,
    mean: meanOf(root),
  }
}
