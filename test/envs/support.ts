import * as tf from '@tensorflow/tfjs'
import {
  actionMask,
  box,
  discrete,
  environment,
  maskSpace,
  multiBinary,
  multiDiscrete,
  sampleSpace,
} from 'tensorgrove/envs'
import { jit, random, scan, toArrays } from 'tensorgrove/ttensor'

export const key = random.key(0)

export const randomly = (env, n) => (actionKey, obs) => sampleSpace(actionKey, env.spec.action, n, actionMask(obs))

/** `length` steps of `n` episodes, as `[T, B, ...]` tensors, and the state after them. */
export const rollout =
  (env, n, length, act = randomly(env, n)) =>
  (seed) => {
    const [resetKey, stepsKey] = random.split(seed)
    const advance = (now, turn) => {
      const [actionKey, stepKey] = random.split(turn)
      const { state, ...step } = env.step(stepKey, now.state, act(actionKey, now.obs))
      return [{ state, obs: step.obs }, step] as const
    }
    const [last, steps] = scan(advance, env.reset(resetKey, n), random.keys(stepsKey, length))
    return { ...steps, state: last.state }
  }

export const compiledRollout = (env, n, length, act?) => jit(rollout(env, n, length, act))(key)

/** The return and the ending of each row's first episode. */
export const firstEpisodes = (env, n, length, act?) => {
  const { reward, terminated, truncated } = compiledRollout(env, n, length, act)
  const steps = toArrays({ reward, terminated, truncated })
  return Array.from({ length: n }, (_, row) => {
    const last = steps.terminated.findIndex((flags, t) => flags[row] || steps.truncated[t][row])
    if (last < 0) throw new Error(`episode ${row} did not end`)
    const total = steps.reward.slice(0, last + 1).reduce((sum, rewards) => sum + rewards[row], 0)
    return { return: total, length: last + 1, terminated: Number(steps.terminated[last][row]) }
  })
}

export const meanOf = (episodes, field) => episodes.reduce((sum, episode) => sum + episode[field], 0) / episodes.length

const action = { move: discrete(3), force: box([2], [0, -4], [1, 4]) }
const observation = {
  image: box([4, 4, 3], 0, 255),
  body: { speed: box([2], [-1, 0], [1, 9]), heat: box([], 0, 5), gear: discrete(4) },
  dials: multiDiscrete([2, 3]),
  lamps: multiBinary([2]),
  actionMask: { move: maskSpace(action.move) },
}

/** Every kind of space, observed at random. One step in four terminates. */
export const zoo = environment({
  spec: { id: 'Zoo', observation, action },
  reset: (seed, n) => ({ state: tf.zeros([n]), obs: sampleSpace(seed, observation, n) }),
  step: (seed, state, { force }) => {
    const [obsKey, endKey] = random.split(seed)
    const terminated = random.bernoulli(endKey, state.shape, 0.25)
    const obs = sampleSpace(obsKey, observation, state.size)
    return { state, obs, reward: force.sum(1), terminated, truncated: tf.zerosLike(terminated) }
  },
  render: (state) => state.toInt().reshape([-1, 1, 1, 1]).tile([1, 2, 2, 3]),
})
