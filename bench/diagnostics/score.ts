import * as tf from '@tensorflow/tfjs'
import { algorithms, evaluate, train, type Algorithm } from 'tensorgrove/rl'
import type { Task } from './tasks'
import { inUnits, plainReturn, UNITS, type Units } from './units'

const EPISODES = 200

const meanReturn = async (algorithm: Algorithm, task: Task, units: Units, settings: object): Promise<number> => {
  const { policy, state } = await train(algorithm, inUnits(task, units, task.noise), settings)
  const played = await evaluate(policy, inUnits(task, units), { episodes: EPISODES, seed: 0 })
  tf.dispose(state as tf.TensorContainer)
  return plainReturn(task, units, played)
}

const atRandom = algorithms.find(({ id }) => id === 'random')!
const chance = new Map<Task, number>()

/** Trains with `settings`, and gives the return on the scale where random play has 0 and the best policy 1. */
export const score = async (algorithm: Algorithm, task: Task, units: Units, settings: object): Promise<number> => {
  if (!chance.has(task)) chance.set(task, await meanReturn(atRandom, task, UNITS.plain, { steps: 1 }))
  const floor = chance.get(task)!
  return ((await meanReturn(algorithm, task, units, settings)) - floor) / (task.best - floor)
}
