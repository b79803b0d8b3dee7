import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { fileURLToPath } from 'node:url'
import * as tf from '@tensorflow/tfjs'
import { readDataset } from 'tensorgrove/node'
import * as TT from 'tensorgrove/ttensor'
import { scratchFolder } from './scratch'

export const fixture = (name) => fileURLToPath(new URL(`../fixtures/datasets/${name}`, import.meta.url))

/** The episodes in make.py. */
export const STEPS = {
  obs: [
    [0, 0.5],
    [1, 1.5],
    [2, 2.5],
    [10, -0.5],
    [11, -1.5],
  ],
  nextObs: [
    [1, 1.5],
    [2, 2.5],
    [3, 3.5],
    [11, -1.5],
    [12, -2.5],
  ],
  action: [1, 0, 2, 2, 1],
  reward: [0.5, -1, 2, 0.25, 4],
  terminated: [false, false, true, false, false],
  truncated: [false, false, false, false, true],
}

export const read = async (path, options = {}) => {
  const warnings: string[] = []
  const { transitions, ...rest } = await readDataset(path, {
    ...options,
    onWarning: (message) => warnings.push(message),
  })
  const steps = TT.toArrays(transitions)
  tf.dispose(transitions)
  return { ...rest, steps, warnings }
}

export const fileWith = (contents, name = 'log.csv') => {
  const path = join(scratchFolder(), name)
  writeFileSync(path, contents)
  return path
}

export const refusal = (path, options = {}) =>
  read(path, options).then(
    () => 'it was read',
    (error) => (error.name === 'InputError' ? error.message : error),
  )
