import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import type { Game, Symmetry } from '../../../envs'
import { random, reshape, where, type Key, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'

/** Every leaf is `[T, B, ...]`, and `policy` has a weight for each move. */
type Played = Readonly<Record<'obs' | 'nextObs' | 'action', TensorTree> & { policy: Tensor }>

const imageOf = ({ observe, moves }: Symmetry, { obs, nextObs, action, policy }: Played): Played => {
  const rows = policy.shape.slice(0, 2)
  const reordered = (perMove: Tensor): Tensor => perMove.gather([...moves], 2)
  const seen = (view: TensorTree): TensorTree => {
    const { actionMask, ...rest } = view as { actionMask: Tensor }
    const image = observe(reshape(rest as TensorTree, [-1], 2) as never) as TensorTree
    return { ...(reshape(image, rows, 1) as object), actionMask: reordered(actionMask) }
  }
  const renamed = tf.tensor1d(
    moves.map((_, move) => moves.indexOf(move)),
    'int32',
  )
  return {
    obs: seen(obs),
    nextObs: seen(nextObs),
    action: renamed.gather((action as Tensor).flatten()).reshape(rows),
    policy: reordered(policy),
  }
}

/** Shows each of a batch of game segments under one of the game's symmetries, the identity among them, drawn evenly. */
export const withSymmetries =
  ({ symmetries = [] }: Game) =>
  <Segments extends Played>(key: Key, segments: Segments): Segments =>
    tidy(() => {
      const { obs, nextObs, action, policy } = segments
      const [length, n] = policy.shape
      const drawn = random.integer(key, [1, n], 0, symmetries.length + 1).tile([length, 1])
      const shown = symmetries.reduce<Played>(
        (others, symmetry, i) => where(drawn.equal(i), imageOf(symmetry, segments), others) as Played,
        { obs, nextObs, action, policy },
      )
      return { ...segments, ...shown }
    })
