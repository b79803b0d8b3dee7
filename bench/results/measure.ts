import * as tf from '@tensorflow/tfjs'
import { evaluate, train } from 'tensorgrove/rl'
import { environments } from '../../src/node/catalogue'
import { cpuSeconds } from '../harness'
import type { Row } from './rows'

export interface Measured {
  readonly seed: number
  readonly steps: number
  /** Of the processor, so that other work on the machine hardly counts. Compilation is included, evaluation is not. */
  readonly seconds: number
  readonly evalReturn: number
  readonly scores: Readonly<Record<string, number>>
}

/** By the name of the row. */
export type Results = Record<string, readonly Measured[]>

export const rounded = (x: number): number => Number(x.toPrecision(5))

export const measure = async ({ algorithm, env: id, config, episodes }: Row, seed: number): Promise<Measured> => {
  const env = environments.find(({ spec }) => spec.id === id)!
  const before = cpuSeconds()
  const { policy, state, steps } = await train(algorithm, env, { ...config, seed })
  const seconds = cpuSeconds() - before
  const { meanReturn, scores } = await evaluate(policy, env, { episodes })
  tf.dispose(state as tf.TensorContainer)
  return {
    seed,
    steps,
    seconds: Math.round(10 * seconds) / 10,
    evalReturn: rounded(meanReturn),
    scores: Object.fromEntries(Object.entries(scores).map(([name, score]) => [name, rounded(score)])),
  }
}
