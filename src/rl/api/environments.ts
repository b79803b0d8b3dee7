import * as envs from '../../envs'
import type { Env } from '../../envs'
import { uctOpponent } from '../algorithms/arenas/uct'

/** Every built-in environment: those of `tensorgrove/envs`, and the games, each against its usual opponent. */
export const builtInEnvironments: readonly Env[] = [
  ...envs.environments,
  envs.versus(envs.ticTacToe, envs.perfectTicTacToe),
  ...[envs.connectFour, envs.gomoku()].map((game) => envs.versus(game, uctOpponent(game, 200))),
  envs.game2048,
  // What counts in games of hidden information is NashConv, so their opponent need only play at random.
  ...[envs.kuhnPoker, envs.leducPoker, envs.rockPaperScissors].map((game: envs.Game) =>
    envs.versus(game, envs.randomOpponent(game)),
  ),
]
