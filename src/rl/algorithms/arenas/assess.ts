import { gameOf } from '../../../envs/games/views'
import type { Scalars } from '../../core/agent'
import type { Trial } from '../../core/algorithm'

export const outcomeShares = (payoffs: readonly number[]): Scalars => {
  const share = (sign: number): number => payoffs.filter((payoff) => Math.sign(payoff) === sign).length / payoffs.length
  return { wins: share(1), draws: share(0), losses: share(-1) }
}

/** The shares of the evaluation's games that were won, drawn and lost. Any other environment has no such scores. */
export const assessGames = ({ env, returns }: Pick<Trial<unknown>, 'env' | 'returns'>): Scalars =>
  gameOf(env) ? outcomeShares(returns) : {}
