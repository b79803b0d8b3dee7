// A saved agent and its environment, for the commands that play episodes.
import type { Command } from 'commander'
import type { Env } from '../envs'
import type { LoadFolderOptions } from '../node/folder/policies'
import { loadPlayer } from '../node/player'
import { sampled, type Policy } from '../rl'
import type { DeviceFlags } from './device'
import type { EnvironmentFlags } from '../node/remembered'
import { algorithmOption, checkpointOption, deviceOption, nativeThreadsOption, sampleOption, ENV } from './options'
import { warner, type Streams } from './print'
import { parseValue } from './values'

/** `evaluate` and `collect` check the two numbers, and `load` the checkpoint. */
export interface PlayerFlags extends EnvironmentFlags, DeviceFlags, Pick<LoadFolderOptions, 'checkpoint'> {
  readonly episodes?: number
  readonly seed?: number
  readonly algorithm?: string
  readonly sample?: boolean
}

export const withPlayerOptions = (command: Command): Command =>
  command
    .argument('<dir>', 'a run folder, or a policy file')
    .option('--episodes <n>', 'how many (default: 100)', parseValue)
    .option('--seed <n>', "fixes the episodes (default: the run's)", parseValue)
    .option(...sampleOption)
    .option(...checkpointOption)
    .option('--env <id>', `${ENV} (default: the run's)`)
    .option(...algorithmOption)
    .option(...deviceOption)
    .option(...nativeThreadsOption)

/** `loadPlayer`, by the flags of a command. */
export const openPlayer = async (path: string, flags: PlayerFlags, streams: Streams): Promise<[Policy, Env]> => {
  const [policy, env] = await loadPlayer(path, flags, { checkpoint: flags.checkpoint, onWarning: warner(streams) })
  return [flags.sample ? sampled(policy) : policy, env]
}
