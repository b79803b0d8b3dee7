import * as tf from '@tensorflow/tfjs'
import { box, discrete, driver, environment, stateful } from 'tensorgrove/envs'
import { random, toArrays } from 'tensorgrove/ttensor'

export const spec = { id: 'Counter', observation: { count: box([1], 0, 100) }, action: discrete(3) }

/** Adds its action to a count, pays the count, and ends at 6. `log` gets every call. */
export const statefulCounter = (log: unknown[][] = [], changes = {}, options = {}) =>
  stateful({
    spec,
    ...options,
    create: (index) => {
      const obs = { count: [0] }
      const note = (entry) => (log[index] ??= []).push(entry)
      return {
        reset: () => {
          note('reset')
          obs.count[0] = 0
          return obs
        },
        step: async (action) => {
          note(action)
          obs.count[0] += action
          return { obs, reward: obs.count[0], terminated: obs.count[0] >= 6 }
        },
        close: () => note('close'),
        ...changes,
      }
    },
  })

/** The same as a pure environment. */
export const pureCounter = environment({
  spec,
  reset: (_, n) => ({ state: tf.zeros([n, 1]), obs: { count: tf.zeros([n, 1]) } }),
  step: (_, before: tf.Tensor, action) => {
    const count = before.add(action.toFloat().expandDims(1))
    const reward = count.squeeze([1])
    return { state: count, obs: { count }, reward, terminated: reward.greaterEqual(6), truncated: reward.less(0) }
  },
})

/** Steps through `actions`, which is `[T][B]`, and gives all that an agent could see, as arrays. */
export const play = async (env, actions: number[][], seed = 0) => {
  const copies = driver(env, actions[0].length)
  const made: unknown[] = []
  const own = <T>(tensors: T) => (made.push(tensors), tensors)
  try {
    let now = own(await copies.reset(own(random.key(seed))))
    const seen: Record<string, unknown>[] = [toArrays({ obs: now.obs })]
    for (const [time, action] of actions.entries()) {
      now = own(await copies.step(own(random.key(time)), now.state, own(tf.tensor1d(action, 'int32'))))
      const { state, ...rest } = now
      seen.push(toArrays(rest))
    }
    return seen
  } finally {
    tf.dispose(made as tf.TensorContainer)
    await copies.close()
  }
}

export const alone = (...actions: number[]) => actions.map((action) => [action])
