import type { Algorithm } from '../core/algorithm'
import { controlAlgorithms } from './control'
import { generativeAlgorithms } from './generative'
import { multiAlgorithms } from './teams'
import { offlineAlgorithms } from './offline'
import { planningAlgorithms } from './planning'
import { policyAlgorithms } from './policy'
import { populationAlgorithms } from './population'
import { valueAlgorithms } from './value'

/** The built-in algorithms. The command, and `load`, find them by `id`. */
export const algorithms: readonly Algorithm[] = [
  ...policyAlgorithms,
  ...valueAlgorithms,
  ...controlAlgorithms,
  ...planningAlgorithms,
  ...multiAlgorithms,
  ...populationAlgorithms,
  ...offlineAlgorithms,
  ...generativeAlgorithms,
]
