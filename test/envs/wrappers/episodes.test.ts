import * as tf from '@tensorflow/tfjs'
import { pipe } from 'fp-ts/lib/function.js'
import { autoReset, cartPole, clipActions, episodeStatistics, timeLimit } from 'tensorgrove/envs'
import { random } from 'tensorgrove/ttensor'
import { expect, expectTypeOf, it } from 'vitest'
import { expectClose, expectNoLeak } from '../../support/tensors'
import { counter } from '../counter'

const key = random.key(0)

/** Seven steps of one environment, as a function from a field to its values. */
const play = (env) => {
  let { state } = env.reset(key, 1)
  const steps = Array.from({ length: 7 }, () => {
    const step = env.step(key, state, tf.tensor([2]))
    state = step.state
    return step
  })
  return (field) => steps.map((step) => field(step).dataSync()[0])
}

it('resets in the step that ends an episode, and keeps the final observation', () => {
  const values = play(autoReset(counter([3])))
  expect(values((step) => step.terminated)).toEqual([0, 0, 1, 0, 0, 1, 0])
  expect(values((step) => step.obs.count)).toEqual([1, 2, 0, 1, 2, 0, 1])
  expect(values((step) => step.finalObs.count)).toEqual([1, 2, 3, 1, 2, 3, 1])
})

it('keeps the true final observation when an environment is reset twice over', () => {
  expect(play(autoReset(autoReset(counter([3]))))((step) => step.finalObs.count)).toEqual([1, 2, 3, 1, 2, 3, 1])
})

it('truncates every episode at the limit, and calls none of them terminated', () => {
  const values = play(pipe(counter([99]), timeLimit(3), autoReset))
  expect(values((step) => step.truncated)).toEqual([0, 0, 1, 0, 0, 1, 0])
  expect(values((step) => step.terminated)).toEqual([0, 0, 0, 0, 0, 0, 0])
})

it.each([
  ['inside', pipe(counter([3]), episodeStatistics, autoReset)],
  ['outside', pipe(counter([3]), autoReset, episodeStatistics)],
])('counts the second episode as it does the first, %s autoReset', (_, env) => {
  const values = play(env)
  expect(values((step) => step.episode.length)).toEqual([1, 2, 3, 1, 2, 3, 1])
  expect(values((step) => step.episode.return)).toEqual([2, 4, 6, 2, 4, 6, 2])
})

it('clips actions to their bounds', () => {
  const env = clipActions(counter([9, 9, 9]))
  expectClose(env.step(key, env.reset(key, 3).state, tf.tensor([-5, 0.5, 5])).reward, [-1, 0.5, 2])
})

it('keeps static types through a pipe, and leaves no tensor behind', () => {
  const env = pipe(counter([1, 2]), clipActions, timeLimit(5), episodeStatistics, autoReset)
  const [{ state }, action] = [env.reset(key, 2), tf.ones([2])]
  expectNoLeak(() => env.step(key, state, action))
  expectTypeOf(env.step(key, state, action).finalObs).toEqualTypeOf<{ readonly count: tf.Tensor }>()
  expectTypeOf(env.step(key, state, action).episode.return).toEqualTypeOf<tf.Tensor>()
  expectTypeOf(cartPole.reset(key, 1).state.inner.angle).toEqualTypeOf<tf.Tensor>()
})

it('refuses a time limit that is no count', () => {
  expect(() => timeLimit(0)).toThrow('positive integer, got 0')
})
