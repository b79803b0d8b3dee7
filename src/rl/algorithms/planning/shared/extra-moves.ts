// Self-play in games in which a player may move again. A value is the mover's, so its sign changes only with the mover.
import type { Tensor } from '@tensorflow/tfjs'
import { randomOpponent, type Game, type Turns } from '../../../../envs'
import { advance } from '../../../../envs/games/views'
import { jit, random, whileLoop, type Key, type TensorTree } from '../../../../ttensor'
import { int } from '../../../../ttensor/integers'
import { tidy } from '../../../../ttensor/leafwise'
import type { Transitions } from '../../../core/agent'
import { drain } from '../../../core/host'
import { InputError } from '../../../core/input-error'

/**
 * The actions to store: `move + moves` where the same player moves next, and else `move`. With no field of its own,
 * the mark leaves the buffers of all games, and of all checkpoints, with one layout.
 */
export const markedMoves = ({ action, terminated, info }: Transitions & Partial<Turns>, moves: number): Tensor => {
  if (!info) return action as Tensor
  const isAgain = info.player.equal(info.nextPlayer).logicalAnd(terminated.logicalNot())
  return (action as Tensor).add(isAgain.toInt().mul(int(moves)))
}

/** `[B]`: what turns a return that changes sign at each of `[n, B]` marked moves into the first mover's. */
export const signOver = (marked: Tensor, moves: number): Tensor =>
  marked.greaterEqual(int(moves)).toFloat().sum(0).mod(2).mul(-2).add(1)

const TRIAL_GAMES = 1024

/** A scalar: whether anyone moves twice in a row, in random games. */
const showsExtraMove = (game: Game, seedKey: Key): Tensor => {
  type Trial = [key: Key, state: TensorTree, seen: Tensor]
  const move = ([before, state]: Trial): Trial => {
    const [key, chooseKey, chanceKey] = random.split(before, 3)
    const after = advance(game, chanceKey, state, randomOpponent(game)(chooseKey, state))
    const { player, over } = game.standing(after)
    return [key, after, player.equal(game.standing(state).player).logicalAnd(over.logicalNot()).any()]
  }
  const goesOn = ([, state, seen]: Trial): Tensor => seen.logicalOr(game.standing(state).over.all()).logicalNot()
  const [key, startKey] = random.split(seedKey)
  const start: Trial = [key, game.start(startKey, TRIAL_GAMES), int(0).toBool()]
  return whileLoop(goesOn, move, start, { maxIterations: game.maxMoves })[2]
}

/** A learned model does not know whose turn it is, and so takes it that the players alternate. */
export const refuseUndeclaredExtraMoves = async (game: Game): Promise<void> => {
  if (game.maxStreak !== undefined) return
  const trial = jit((key: Key) => showsExtraMove(game, key), { name: 'trial games' })
  const [seen] = await drain(tidy(() => trial(random.key(0)))).finally(trial.dispose)
  if (!seen) return
  throw new InputError(
    `In ${game.spec.id} a player may move twice in a row, which self-play in a learned model cannot follow. ` +
      "Declare the game's maxStreak, to learn against the arena's opponent, or use alphazero.",
  )
}
