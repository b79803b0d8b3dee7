import type { Algorithm } from '../../core/algorithm'
import { d4pg } from './d4pg'
import { ddpg } from './ddpg'
import { discreteSac } from './discrete-sac'
import { pdqn } from './pdqn'
import { sac } from './sac'
import { td3 } from './td3'

/** Off-policy actor-critics. */
export const controlAlgorithms: readonly Algorithm[] = [ddpg, td3, d4pg, sac, discreteSac, pdqn]
