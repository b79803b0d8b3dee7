import * as tf from '@tensorflow/tfjs'
import { cartPole, driver } from 'tensorgrove/envs'
import type { Policy } from 'tensorgrove/rl'
import { random } from 'tensorgrove/ttensor'

const STEP_MS = 20

export interface Cart {
  /** Lets `policy` drive for so many steps in real time. With 0, it takes a step only if one is due. */
  play(policy: Policy, steps: number): Promise<void>
  close(): Promise<void>
}

/** A copy of the environment, apart from those of training, that moves these elements. */
export const openCart = async (cart: Element, pole: Element): Promise<Cart> => {
  const world = driver(cartPole, 1)
  let [key, count, dueAt, isClosed, playing] = [random.key(0), 0, 0, false, Promise.resolve()]
  let now = await world.reset(key)

  const step = async (policy: Policy): Promise<void> => {
    const obs = Array.from(await now.obs.data())
    const [position, , angle] = obs
    cart.setAttribute('transform', `translate(${position} 0)`)
    pole.setAttribute('transform', `rotate(${(angle * 180) / Math.PI})`)
    const action = tf.tensor1d([(await policy.act(obs)) as number], 'int32')
    const spent = [key, now, action]
    key = random.key(++count)
    now = await world.step(key, now.state, action)
    tf.dispose(spent as tf.TensorContainer)
    dueAt = Math.max(dueAt + STEP_MS, performance.now())
  }

  const play = async (policy: Policy, steps: number): Promise<void> => {
    if (steps === 0 && performance.now() >= dueAt) await step(policy)
    for (let i = 0; i < steps && !isClosed; i++) {
      await new Promise((resolve) => setTimeout(resolve, dueAt - performance.now()))
      await step(policy)
    }
  }

  return {
    play: (policy, steps) => (playing = play(policy, steps)),
    close: async () => {
      isClosed = true
      await playing
      tf.dispose([key, now] as tf.TensorContainer)
      await world.close()
    },
  }
}
