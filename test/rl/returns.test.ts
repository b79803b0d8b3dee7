import * as tf from '@tensorflow/tfjs'
import { gae } from 'tensorgrove/rl'
import { jit } from 'tensorgrove/ttensor'
import { expect, it } from 'vitest'
import reference from '../fixtures/returns.json'
import { expectClose, expectNoLeak } from '../support/tensors'

/** The reference's `traj_flag` marks every end of an episode, and `done` those that terminated. */
const inputOf = ({ value, next_value, reward, done = undefined, traj_flag = undefined }) => {
  const flags = (rows) => (rows ? tf.tensor(rows) : tf.zerosLike(reward)).toBool()
  const terminated = flags(done)
  const truncated = flags(traj_flag).logicalAnd(terminated.logicalNot())
  return { value: tf.tensor(value), nextValue: tf.tensor(next_value), reward: tf.tensor(reward), terminated, truncated }
}

it.each(reference.cases)('matches $name, eager and compiled', ({ inputs, params, outputs }) => {
  const input = inputOf(inputs as never)
  expectClose(gae(input, params), outputs.adv)
  expectClose(jit((x: typeof input) => gae(x, params))(input), outputs.adv)
  expectNoLeak(() => gae(input, params))
})

it('bootstraps at a time limit but not at a terminal state, and cuts the trace at both', () => {
  // Columns: the first step goes on, is truncated, terminates.
  const input = inputOf({
    reward: [
      [1, 1, 1],
      [8, 8, 8],
    ],
    value: [
      [0, 0, 0],
      [0, 0, 0],
    ],
    next_value: [
      [4, 4, NaN],
      [0, 0, 0],
    ],
    done: [
      [0, 0, 1],
      [0, 0, 0],
    ],
    traj_flag: [
      [0, 1, 1],
      [0, 0, 0],
    ],
  } as never)
  expectClose(gae(input, { gamma: 0.5, lambda: 1 }).slice(0, 1), [7, 3, 1])
})

it('refuses shapes that would broadcast', () => {
  const input = inputOf(reference.cases[0].inputs as never)
  expect(() => gae({ ...input, value: input.value.expandDims(2) }, { gamma: 1, lambda: 1 })).toThrow(/gae at value/)
})
