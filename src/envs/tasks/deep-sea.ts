import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { requireRecords } from '../../tree/arguments'
import { random } from '../../ttensor'
import { int } from '../../ttensor/integers'
import { canvas, COLORS, paint } from '../draw'
import { environment, type Env } from '../env'
import { box, discrete, type Box, type Discrete } from '../spaces'
import { requireCount } from '../wrappers/wrap'

export interface DeepSeaOptions {
  /** The rows and the columns of the grid, and the length of an episode; 10 by default. */
  readonly size?: number
  /** Fixes which action goes right in each cell; 0 by default. */
  readonly mappingSeed?: number
}

/** int32 `[B]`. */
type State = Readonly<Record<'row' | 'column', Tensor>>

const SIZE = 10
/** Of going right all the way. */
const TOTAL_COST = 0.01

/** Deep sea of another size, with an id such as `DeepSea20-v0`, or with another action mapping. */
export const deepSeaWith = (options: DeepSeaOptions = {}): Env<Box, Discrete, State> => {
  requireRecords('deepSeaWith', { options })
  const { size = SIZE, mappingSeed = 0 } = options
  requireCount('deepSeaWith', 'size', size, 2)
  requireCount('deepSeaWith', 'mappingSeed', mappingSeed, 0)
  const cellOf = ({ row, column }: State): Tensor => row.mul(int(size)).add(column)
  const cells = (): Tensor => tf.range(0, size * size, 1, 'int32')
  // Below the last row no cell is lit.
  const observe = (state: State): Tensor =>
    cellOf(state).expandDims(1).equal(cells()).toFloat().reshape([-1, size, size])
  return environment({
    spec: { id: `DeepSea${size === SIZE ? '' : size}-v0`, observation: box([size, size], 0, 1), action: discrete(2) },
    reset: (_key, n) => {
      const state: State = { row: tf.zeros([n], 'int32'), column: tf.zeros([n], 'int32') }
      return { state, obs: observe(state) }
    },
    step: (_key, before, action) => {
      const mapping = random.integer(random.key(mappingSeed), [size * size], 0, 2)
      const right = action.equal(mapping.gather(cellOf(before).minimum(int(size * size - 1))))
      const column = before.column.add(tf.where(right, int(1), int(-1)))
      const state: State = { row: before.row.add(int(1)), column: column.maximum(int(0)).minimum(int(size - 1)) }
      const treasure = column.equal(int(size)).toFloat()
      return {
        state,
        obs: observe(state),
        reward: treasure.sub(right.toFloat().mul(TOTAL_COST / size)),
        terminated: state.row.greaterEqual(int(size)),
        truncated: tf.zeros(action.shape, 'bool'),
      }
    },
    render: ({ row, column }) => {
      const { disc, line } = canvas({ width: 144, height: 144, left: -1, right: size + 1, bottom: -size - 1 })
      return paint(
        [line([0, 0], [size - 1, -(size - 1)], 0.05), COLORS.ground],
        [disc([size - 1, -size], 0.5), COLORS.goal],
        [disc([column.toFloat(), row.toFloat().neg()], 0.4), COLORS.accent],
      )
    },
  })
}

/**
 * A test of deep exploration, by the rules of bsuite (Osband et al., 2020). A diver starts at the top left of a 10 by 10
 * grid, which it sees one-hot, and sinks one row a step, to the left or to the right. Which action goes right is drawn
 * once for each cell. Going right costs 0.001, and doing so ten times pays 1. So the best return is 0.99, always going
 * left returns 0, and random play finds the treasure once in 1,024 episodes.
 */
export const deepSea = deepSeaWith()
