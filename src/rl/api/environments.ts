import { environments as basic, type Env } from '../../envs'
import { arenas } from '../algorithms/arenas'
import { populationEnvironments } from '../algorithms/population/environments'

/** Every built-in environment: those of `tensorgrove/envs`, and the games whose opponents search. */
export const builtInEnvironments: readonly Env[] = [...basic, ...arenas, ...populationEnvironments]
