import { kuhnPoker, leducPoker, randomOpponent, rockPaperScissors, versus, type Env, type Game } from '../../../envs'

const againstRandom = (game: Game): Env => versus(game, randomOpponent(game))

/** Games of hidden information. What counts in them is NashConv, and so their opponent need only play at random. */
export const populationEnvironments: readonly Env[] = [kuhnPoker, leducPoker, rockPaperScissors].map(againstRandom)
