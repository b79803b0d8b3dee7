// A small game in sequence form (von Stengel, 1996), found by playing every move from every deal with the game's own
// rules. A view is all that the player to move knows: an information set. Move `a` in view `v` is the sequence
// `v * actions + a`. The two numbers after the last of those are the empty sequences of the two players.
import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Game } from '../../../../envs'
import { viewOf } from '../../../../envs/games/views'
import { flatten, leaves, unflatten } from '../../../../tree'
import { gather, random, type TensorTree } from '../../../../ttensor'
import { tidy } from '../../../../ttensor/leafwise'
import { InputError } from '../../../core/input-error'

export interface View {
  readonly seat: number
  /** The sequence of this player's last move. Its view comes earlier. */
  readonly parent: number
  readonly moves: readonly number[]
}

/** If the players choose these two sequences, the first gets `payoff`, which is weighted by the chance of its deals. */
export interface Ending {
  readonly sequences: readonly number[]
  readonly payoff: number
}

export interface GameTree {
  readonly actions: number
  readonly views: readonly View[]
  readonly endings: readonly Ending[]
  /** The empty sequence of each player. */
  readonly roots: readonly number[]
  /** The most moves that one player makes. */
  readonly depth: number
  /** New tensors: `[views, ...]`, with their masks. */
  observations(): TensorTree
}

const MOST_POSITIONS = 200_000

const ints = (values: number[]): Tensor => tf.tensor1d(values, 'int32')

const rowsOf = (x: Tensor): number[][] => x.reshape([x.shape[0], -1]).arraySync() as number[][]

/** While the tree grows, the empty sequence of `seat` is `-1 - seat`. */
const UNSTARTED = [-1, -2]

/** How a position was reached: from which row of the batch before, by which sequences, and with what luck. */
type Path = { readonly row: number; readonly sequences: readonly number[]; readonly chance: number }

/** Equal deals, such as those that differ only in suits that do not count, are played once. */
const distinctDeals = (deals: TensorTree): Path[] => {
  const [parts, paths] = [leaves(deals).map(rowsOf), new Map<string, Path>()]
  parts[0].forEach((_, row, { length }) => {
    const name = parts.map((part) => part[row]).join(';')
    paths.set(name, { row, sequences: UNSTARTED, chance: (paths.get(name)?.chance ?? 0) + 1 / length })
  })
  return [...paths.values()]
}

const explore = (game: Game, deals: TensorTree): GameTree => {
  const refuse = (reason: string): never => {
    throw new InputError(`${game.spec.id} lists its deals, but cannot be solved exactly: ${reason}.`)
  }
  const actions = game.spec.action.n
  const views: (View & { readonly seen: number[][]; readonly depth: number })[] = []
  const [indices, endings] = [new Map<string, number>(), new Map<string, Ending>()]

  const viewAt = (seen: number[][], seat: number, parent: number, legal: readonly number[]): number => {
    const name = seen.join(';')
    if (!indices.has(name)) {
      const depth = 1 + (views[Math.floor(parent / actions)]?.depth ?? 0)
      const moves = legal.flatMap((isLegal, move) => (isLegal ? [move] : []))
      indices.set(name, views.push({ seat, parent, moves, seen, depth }) - 1)
    }
    const index = indices.get(name)!
    if (views[index].parent !== parent)
      refuse('an observation must tell a player its seat, and all it has seen and done')
    return index
  }
  const end = ({ sequences, chance }: Path, [first, second]: readonly number[]): void => {
    if (Math.abs(first + second) > 1e-6) refuse(`the payoffs ${first} and ${second} do not sum to 0`)
    const before = endings.get(String(sequences))?.payoff ?? 0
    endings.set(String(sequences), { sequences, payoff: before + chance * first })
  }

  // All the positions after some number of moves.
  let paths = distinctDeals(deals)
  let state = gather(deals, ints(paths.map(({ row }) => row)))
  const { leaves: kinds, structure } = flatten(viewOf(game, state) as TensorTree)
  for (let [made, positions] = [0, 0]; ; made++) {
    if ((positions += paths.length) > MOST_POSITIONS) refuse(`it has more than ${MOST_POSITIONS} positions`)
    const now = game.standing(state)
    const [player, legal, over, payoffs] = [now.player, now.legal, now.over, now.payoffs].map(rowsOf)
    const seen = leaves(viewOf(game, state) as TensorTree).map(rowsOf)
    const branches = paths.flatMap((path, row) => {
      if (over[row][0]) {
        end(path, payoffs[row])
        return []
      }
      const [[seat], observation] = [player[row], seen.map((leaf) => leaf[row])]
      const view = viewAt(observation, seat, path.sequences[seat], legal[row])
      return views[view].moves.map((move) => {
        const sequences = path.sequences.map((old, who) => (who === seat ? view * actions + move : old))
        return { row, move, sequences, chance: path.chance }
      })
    })
    if (branches.length === 0) break
    if (made === game.maxMoves) refuse(`it goes on past its maxMoves of ${game.maxMoves}`)
    const [rows, moves] = [branches.map(({ row }) => row), branches.map(({ move }) => move)]
    state = game.play(random.key(0), gather(state, ints(rows)), ints(moves))
    paths = branches
  }

  const settled = (sequence: number): number => (sequence < 0 ? views.length * actions - 1 - sequence : sequence)
  const layouts = kinds.map(({ shape, dtype }) => ({ shape: [views.length, ...shape.slice(1)], dtype }))
  return {
    actions,
    views: views.map(({ seat, parent, moves }) => ({ seat, parent: settled(parent), moves })),
    endings: [...endings.values()].map(({ sequences, payoff }) => ({ sequences: sequences.map(settled), payoff })),
    roots: UNSTARTED.map(settled),
    depth: views.reduce((most, { depth }) => Math.max(most, depth), 0),
    observations: () =>
      unflatten(
        structure,
        layouts.map(({ shape, dtype }, i) =>
          tf.tensor(
            views.flatMap(({ seen }) => seen[i]),
            shape,
            dtype,
          ),
        ),
      ),
  }
}

const trees = new WeakMap<Game, GameTree>()

/** The tree of a game that lists its `deals`. It is built once. */
export const treeOf = (game: Game | undefined): GameTree | undefined => {
  if (!game?.deals) return undefined
  if (!trees.has(game)) {
    // Only on the CPU can tensors be read at once. Switching to a backend that needs no loading is synchronous.
    const backend = tf.getBackend()
    void tf.setBackend('cpu')
    try {
      tidy(() => void trees.set(game, explore(game, game.deals!())))
    } finally {
      if (backend) void tf.setBackend(backend)
    }
  }
  return trees.get(game)
}
