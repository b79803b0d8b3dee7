// Games against an opponent that is itself an agent: it sees only its own view, and may have a memory.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { bothSides, environment, type Env, type Game } from '../../../../envs'
import { payoffOf } from '../../../../envs/games/game'
import { advance, viewOf } from '../../../../envs/games/views'
import { random, where, whileLoop, type Key, type TensorTree } from '../../../../ttensor'
import { upTo } from '../../../../ttensor/integers'
import type { Actor, Memory } from '../../../core/agent'
import { firstMemory } from '../../../learning/collect'
import { withRandomActions } from '../../../run/collect'

/** A way to act on some parameters. Games pay only at their end, so its memory hears of no rewards. */
export interface Contestant<Params = TensorTree> {
  readonly act: Actor<Params>
  readonly memory?: Memory
}

/** The same, but that a share `noise` of its moves are random. */
export const trembling = <Params>(game: Game, contestant: Contestant<Params>, noise: number): Contestant<Params> =>
  noise > 0 ? { ...contestant, act: withRandomActions(contestant.act, bothSides(game).spec, noise) } : contestant

/** A batch of games, the seat that a contestant has in each, and what it remembers. */
type Bout = { readonly inner: TensorTree; readonly seat: Tensor; readonly memory?: TensorTree }

/** Lets a contestant move until, in each game, it is the other's turn or the game is over. */
const takeTurns = <Params>(game: Game, { act }: Contestant<Params>, params: Params, key: Key, start: Bout): Bout => {
  const isWaiting = ({ inner, seat }: Bout): Tensor => {
    const { player, over } = game.standing(inner)
    return over.logicalOr(player.notEqual(seat))
  }
  const move = ([before, bout]: [Key, Bout]): [Key, Bout] => {
    const [next, chooseKey, chanceKey] = random.split(before, 3)
    const waiting = isWaiting(bout)
    const { action, memory } = act(chooseKey, params, viewOf(game, bout.inner, bout.seat), bout.memory)
    const inner = advance(game, chanceKey, bout.inner, action as Tensor, waiting)
    return [next, { ...bout, inner, ...(memory && { memory: where(waiting, bout.memory!, memory) }) }]
  }
  const isAnyDue = ([, bout]: [Key, Bout]): Tensor => isWaiting(bout).all().logicalNot()
  return whileLoop(isAnyDue, move, [key, start], { maxIterations: game.maxMoves })[1]
}

const otherSeat = (seat: Tensor): Tensor => seat.equal(0).toInt()

/** As `versus`, against a contestant. It may be built under `jit`, over traced parameters. */
export const sparring = <Params>(game: Game, rival: Contestant<Params>, params: Params): Env => {
  const situation = (state: Bout): { state: Bout; obs: TensorTree } => ({
    state,
    obs: viewOf(game, state.inner, otherSeat(state.seat)),
  })
  return environment({
    spec: bothSides(game).spec as Env['spec'],
    reset: (key, n) => {
      const [seatKey, startKey, answerKey] = random.split(key, 3)
      const seat = random.integer(seatKey, [n], 0, 2)
      const bout = { inner: game.start(startKey, n), seat, ...firstMemory(rival.memory, n) }
      return situation(takeTurns(game, rival, params, answerKey, bout))
    },
    step: (key, before: Bout, action) => {
      const [moveKey, answerKey] = random.split(key)
      const inner = advance(game, moveKey, before.inner, action as Tensor)
      const bout = takeTurns(game, rival, params, answerKey, { ...before, inner })
      const { over, payoffs } = game.standing(bout.inner)
      const reward = payoffOf(payoffs, otherSeat(bout.seat))
      return { ...situation(bout), reward, terminated: over, truncated: tf.zerosLike(over) }
    },
  }) as Env
}

/** `[2]`: the first player's mean payoff over `games` games in which `one` moves first, and as many in which `other` does. */
export const playMatch = (
  game: Game,
  contestant: Contestant,
  { key, one, other, games }: { key: Key; one: TensorTree; other: TensorTree; games: number },
): Tensor => {
  const [startKey, playKey] = random.split(key)
  const seat = upTo(2 * games)
    .greaterEqual(games)
    .toInt()
  const fresh = { inner: game.start(startKey, 2 * games), ...firstMemory(contestant.memory, 2 * games) }
  type Round = [key: Key, own: Bout, theirs: Bout]
  const round = ([before, own, theirs]: Round): Round => {
    const [next, ownKey, theirKey] = random.split(before, 3)
    const moved = takeTurns(game, contestant, one, ownKey, { ...own, inner: theirs.inner })
    return [next, moved, takeTurns(game, contestant, other, theirKey, { ...theirs, inner: moved.inner })]
  }
  const goesOn = ([, , { inner }]: Round): Tensor => game.standing(inner).over.all().logicalNot()
  const first: Round = [playKey, { ...fresh, seat }, { ...fresh, seat: otherSeat(seat) }]
  const [, , { inner }] = whileLoop(goesOn, round, first, { maxIterations: game.maxMoves })
  return tf.unstack(game.standing(inner).payoffs, 1)[0].reshape([2, games]).mean(1)
}
