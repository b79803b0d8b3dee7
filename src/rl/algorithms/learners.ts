// For algorithms that are built on another, which a setting names.
import * as t from 'io-ts'
import type { Algorithm } from '../core/algorithm'
import { controlAlgorithms } from './control'
import { planningAlgorithms } from './planning'
import { alphazero } from './planning/alphazero'
import { policyAlgorithms } from './policy'
import { valueAlgorithms } from './value'

/** Those that learn for one agent from the rollouts that they are given. AlphaZero plays both sides of a game itself. */
export const learners: readonly Algorithm[] = [policyAlgorithms, valueAlgorithms, controlAlgorithms, planningAlgorithms]
  .flat()
  .filter(({ id }) => id !== alphazero.id)

export const LearnerSettings = t.refinement(
  t.UnknownRecord,
  (settings) => !('seed' in settings || 'steps' in settings),
  'a record of settings without seed and steps, such as {"hidden": [64]}',
)
