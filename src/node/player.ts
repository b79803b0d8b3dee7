// A saved agent and its environment, for whatever plays episodes.
import { existsSync } from 'node:fs'
import type { Env } from '../envs'
import type { Policy } from '../rl'
import { algorithmsIn } from './algorithms'
import { isFile } from './files'
import { load, type LoadFolderOptions } from './folder/policies'
import { environmentOf, openableId, recall, type Remembered } from './remembered'

/** `flags`, over the options of the run at `path`. A lone file has none. */
export const recallAt = async (path: string, flags: Remembered): Promise<Remembered> =>
  isFile(path) || !existsSync(path) ? flags : (await recall(path, flags))[1]

/** The policy in a run folder or a file, and the environment that it learned in unless the flags name another. */
export const loadPlayer = async (
  path: string,
  flags: Remembered,
  options: Pick<LoadFolderOptions, 'checkpoint' | 'onWarning'>,
): Promise<[Policy, Env]> => {
  const recalled = await recallAt(path, flags)
  const open = async (env: string): Promise<Env> => (await environmentOf({ ...recalled, env })).env
  const env = recalled.env === undefined ? undefined : await open(recalled.env)
  const algorithms = await algorithmsIn(recalled.algorithm)
  const policy = await load(path, { ...options, algorithms, env })
  return [policy, env ?? (await open(openableId(path, policy.spec.id)))]
}
