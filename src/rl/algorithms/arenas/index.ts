import {
  connectFour,
  game2048,
  gomoku,
  perfectTicTacToe,
  ticTacToe,
  versus,
  type BoardGame,
  type Env,
} from '../../../envs'
import { uctOpponent } from './uct'

const againstUct = (game: BoardGame): Env => versus(game, uctOpponent(game, 200))

/** The built-in games as environments, each against its usual opponent. */
export const arenas: readonly Env[] = [
  versus(ticTacToe, perfectTicTacToe),
  againstUct(connectFour),
  againstUct(gomoku()),
  game2048,
]
