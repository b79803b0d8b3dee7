import type { Algorithm } from '../../core/algorithm'
import { a2c } from './a2c'
import { impala } from './impala'
import { pg } from './pg'
import { ppo } from './ppo'
import { ppoOffpolicy } from './ppo-offpolicy'
import { ppoPg } from './ppo-pg'
import { randomBaseline } from './random'

/** Policy gradients, and the baseline. */
export const policyAlgorithms: readonly Algorithm[] = [ppo, pg, a2c, ppoPg, ppoOffpolicy, impala, randomBaseline]
