import fc from 'fast-check'
import { expect, it } from 'vitest'
import { metaSolvers, nashGap, total } from '../src/rl/algorithms/population/shared/meta-solvers'

/** Few distinct payoffs, some of them off by a rounding error: the ties and near ties that a pool is full of. */
const payoff = fc
  .tuple(fc.integer({ min: -2, max: 2 }), fc.constantFrom(0, 0, 1e-8, -1e-7))
  .map(([whole, error]) => whole + error)
const listOf = (item, length) => fc.array(item, { minLength: length, maxLength: length })
const size = fc.integer({ min: 1, max: 12 })

it('leaves neither player a better choice than its Nash mixture', () => {
  const tables = fc.tuple(size, size).chain(([rows, columns]) => listOf(listOf(payoff, columns), rows))
  fc.assert(fc.property(tables, (table) => nashGap(table, metaSolvers.nash(table)) < 1e-5))
})

it('ranks strategies by a distribution that does not depend on their order', () => {
  const tables = size.chain((n) => listOf(listOf(payoff, n), n))
  fc.assert(
    fc.property(tables, fc.constantFrom(0, 0.1, 1000), (table, alpha) => {
      const ranks = metaSolvers.alphaRank(table, { alpha })
      const mirrored = metaSolvers.alphaRank(table.map((row) => row.toReversed()).toReversed(), { alpha })
      expect(total(ranks)).toBeCloseTo(1, 9)
      mirrored.reverse().forEach((rank, i) => expect(rank).toBeCloseTo(ranks[i], 9))
    }),
  )
})
