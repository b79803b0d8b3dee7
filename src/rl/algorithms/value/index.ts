import type { Algorithm } from '../../core/algorithm'
import { c51 } from './c51'
import { dqn } from './dqn'
import { fqf } from './fqf'
import { iqn } from './iqn'
import { mdqn } from './mdqn'
import { qrdqn } from './qrdqn'
import { r2d2 } from './r2d2'

/** Q-learning and its kin. */
export const valueAlgorithms: readonly Algorithm[] = [dqn, mdqn, c51, qrdqn, iqn, fqf, r2d2]
