import type { Algorithm } from '../../core/algorithm'
import { league } from './league'
import { nfsp } from './nfsp'
import { psro } from './psro'
import { selfPlay } from './self-play'

/** Populations of policies. */
export const populationAlgorithms: readonly Algorithm[] = [selfPlay, psro, nfsp, league]
