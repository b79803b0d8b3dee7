import type { Algorithm } from '../../core/algorithm'
import { alphazero } from './alphazero'
import { efficientzero } from './efficientzero'
import { gumbelMuzero } from './gumbel-muzero'
import { muzero } from './muzero'
import { sampledEfficientzero } from './sampled-efficientzero'
import { stochasticMuzero } from './stochastic-muzero'

/** Agents that search. */
export const planningAlgorithms: readonly Algorithm[] = [
  alphazero,
  muzero,
  efficientzero,
  gumbelMuzero,
  sampledEfficientzero,
  stochasticMuzero,
]
