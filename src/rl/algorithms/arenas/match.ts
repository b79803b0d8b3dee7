import * as tf from '@tensorflow/tfjs'
import type { Game } from '../../../envs'
import { bothSides, viewOf } from '../../../envs/games/views'
import { toPlain } from '../../../envs/spaces-plain'
import { random, squeeze, toArrays, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import { checkedPlay } from '../../run/evaluate'
import { dispose, drain } from '../../core/host'
import type { Policy } from '../../run/policy'

/** One game between a person and a policy, in plain values. */
export interface Match {
  readonly moveNames: readonly string[]
  turn(): 'person' | 'agent' | 'over'
  legalMoves(): number[]
  /** What the person can see, as text. */
  describe(): string
  play(move: number): void
  /** Lets the agent move, and tells how. */
  answer(): Promise<number>
  /** The person's. */
  payoff(): number
  close(): void
}

/** `side` is the person's. It refuses a policy that learned another game. */
export const match = (game: Game, policy: Policy, { side, seed }: Readonly<Record<'side' | 'seed', number>>): Match => {
  checkedPlay(policy, bothSides(game), { seed })
  const agent = policy.episode(seed)
  let draws = 0
  // The agent's keys count up from 0, so those of chance count down.
  const nextKey = (): tf.Tensor => random.fold(random.key(seed), --draws)
  let state = tidy(() => game.start(nextKey(), 1))
  const read = (field: keyof ReturnType<Game['standing']>): number[] =>
    tf.tidy(() => Array.from(game.standing(state)[field].dataSync()))

  const play = (move: number): void => {
    const before = state
    state = tidy(() => game.play(nextKey(), before, tf.tensor1d([move], 'int32')))
    dispose(before)
  }

  return {
    moveNames: game.moveNames ?? Array.from({ length: game.spec.action.n }, (_, move) => String(move)),
    turn: () => (read('over')[0] ? 'over' : read('player')[0] === side ? 'person' : 'agent'),
    legalMoves: () => read('legal').flatMap((allowed, move) => (allowed ? [move] : [])),
    describe: () =>
      tf.tidy(() => {
        const seen = game.observe(state, tf.tensor1d([side], 'int32'))
        return game.describe?.(seen) ?? JSON.stringify(toArrays(squeeze(seen as TensorTree, 0)))
      }),
    play,
    answer: async () => {
      const obs = toPlain(policy.spec.observation, await drain(tidy(() => viewOf(game, state) as TensorTree)))
      const [chosen, legal] = [(await agent.act(obs)) as number, read('legal')]
      const move = legal[chosen] ? chosen : legal.indexOf(1)
      play(move)
      return move
    },
    payoff: () => read('payoffs')[side],
    close: () => dispose(state),
  }
}
