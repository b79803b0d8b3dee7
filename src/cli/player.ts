// A saved agent and its environment, for the commands that play episodes.
import { existsSync } from 'node:fs'
import type { Command } from 'commander'
import type { Env } from '../envs'
import { algorithmsIn } from '../node/algorithms'
import { isFile } from '../node/files'
import { load, type LoadFolderOptions } from '../node/folder/policies'
import { sampled, type Policy } from '../rl'
import type { DeviceFlags } from './device'
import { environmentOf, openableId, recall, type EnvironmentFlags, type Remembered } from './environment'
import {
  algorithmOption,
  checkpointOption,
  deviceOption,
  maxEpisodeStepsOption,
  nativeThreadsOption,
  sampleOption,
  ENV,
} from './options'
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
    .option(...maxEpisodeStepsOption)
    .option(...checkpointOption)
    .option('--env <id>', `${ENV} (default: the run's)`)
    .option(...algorithmOption)
    .option(...deviceOption)
    .option(...nativeThreadsOption)

/** `flags`, over the options of the run at `path`. A lone file has none. */
export const recallAt = async (path: string, flags: Remembered): Promise<Remembered> =>
  isFile(path) || !existsSync(path) ? flags : (await recall(path, flags))[1]

/** The policy in a run folder or a file, and the environment that it learned in unless the flags name another. */
export const openPlayer = async (path: string, flags: PlayerFlags, streams: Streams): Promise<[Policy, Env]> => {
  const recalled = await recallAt(path, flags)
  const open = async (env: string): Promise<Env> => (await environmentOf({ ...recalled, env })).env
  const env = recalled.env === undefined ? undefined : await open(recalled.env)
  const algorithms = await algorithmsIn(recalled.algorithm)
  const policy = await load(path, { checkpoint: flags.checkpoint, onWarning: warner(streams), algorithms, env })
  return [flags.sample ? sampled(policy) : policy, env ?? (await open(openableId(path, policy.spec.id)))]
}
