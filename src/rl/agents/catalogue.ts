import type { Algorithm } from '../algorithm'
import { ppo } from './ppo'

/** The built-in algorithms. The command, and `load`, find them by `id`. */
export const algorithms: readonly Algorithm[] = [ppo]
