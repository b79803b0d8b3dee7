import * as tf from '@tensorflow/tfjs'
import { environment } from 'tensorgrove/envs'
import { algorithm, setting } from 'tensorgrove/rl'
import { counter } from '../envs/counter'

/** `counter` for a batch of any size, as the check before training needs: the lengths repeat. */
export const counters = (lengths: number[]) =>
  environment({
    ...counter(lengths),
    step: (key, state, action) =>
      counter(Array.from({ length: state.shape[0] }, (_, i) => lengths[i % lengths.length])).step(key, state, action),
  })

/** For `counters`. It always plays its one parameter, which starts at 1 and grows by `growth` in each iteration of 6 steps. */
export const steady = algorithm({
  id: 'steady',
  about: 'A stand-in',
  settings: {
    growth: setting.nonNegative(0, 'Added in each iteration.'),
    shrink: setting.flag(false, 'Subtracts it instead.'),
    quiet: setting.flag(false, 'Reports no metric.'),
  },
  agent: (_spec, { growth, shrink, quiet }) => {
    const act = (_key, params, obs) => ({ action: tf.ones([obs.count.shape[0]]).mul(params.level) })
    return {
      rollout: { envs: 2, rolloutLength: 3 },
      init: () => ({ params: { level: tf.scalar(1) } }),
      explore: act,
      exploit: act,
      learn: (_key, { params: { level } }) => [
        { params: { level: level.add(shrink ? -growth : growth) } },
        quiet ? {} : { size: level.square() },
      ],
    }
  },
})
