import type { Algorithm } from '../../core/algorithm'
import { gmpg } from './gmpg'
import { gmpo } from './gmpo'
import { qgpo } from './qgpo'
import { srpo } from './srpo'

/** Generative policies, learned from logged data. */
export const generativeAlgorithms: readonly Algorithm[] = [qgpo, srpo, gmpo, gmpg]
