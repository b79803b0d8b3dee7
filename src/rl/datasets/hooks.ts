import type { Tensor } from '@tensorflow/tfjs'
import { partAt } from '../../envs/spaces-mask'
import { recordOf } from '../../tree/arguments'
import type { AlgorithmHooks, DataUse } from '../core/algorithm'
import { normalizedScore, teacherOf } from './teachers'

/** `score` and `dataScore` where the environment has a scale, and otherwise the data's mean return as it is. */
const assess: AlgorithmHooks<unknown>['assess'] = async ({ env, params, returns }) => {
  const [dataReturn] = await (partAt(params, ['statistics', 'meanReturn']) as Tensor).data()
  const teacher = teacherOf(env.spec.id)
  if (!teacher) return { dataReturn } as Record<string, number>
  const meanReturn = returns.reduce((sum, value) => sum + value) / returns.length
  return { score: normalizedScore(teacher, meanReturn), dataScore: normalizedScore(teacher, dataReturn) }
}

/** Spread into `algorithm({ ... })`, it makes the algorithm learn from a dataset, and report normalised scores. */
export const withDataset = (use: Partial<DataUse> = {}): Pick<AlgorithmHooks<unknown>, 'dataset' | 'assess'> => {
  const { rewards = true, explores = false } = recordOf('withDataset', { use })
  return { dataset: { rewards, explores }, assess }
}
