import type { Algorithm } from '../../core/algorithm'
import { bc } from './bc'
import { cql } from './cql'
import { discreteCql } from './discrete-cql'
import { dt } from './dt'
import { iql } from './iql'
import { sqil } from './sqil'

/** Learning from logged data. */
export const offlineAlgorithms: readonly Algorithm[] = [bc, sqil, cql, discreteCql, iql, dt]
