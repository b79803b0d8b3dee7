import type { Algorithm } from '../../core/algorithm'
import { atoc } from './atoc'
import { coma } from './coma'
import { independent } from './independent'
import { maddpg } from './maddpg'
import { mappo } from './mappo'
import { qmix } from './qmix'
import { vdn } from './vdn'

/** Teams of agents. */
export const multiAlgorithms: readonly Algorithm[] = [independent, vdn, qmix, coma, maddpg, mappo, atoc]
