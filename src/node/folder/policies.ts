import { existsSync } from 'node:fs'
import { rm } from 'node:fs/promises'
import { join } from 'node:path'
import type { SpaceTree } from '../../envs'
import type { AwaitableTask, LoadOptions, Policy } from '../../rl'
import { findByName, InputError } from '../../rl/core/input-error'
import { awaitableTask } from '../../rl/core/awaitable'
import { andFinally } from '../../rl/run/stage'
import { policyFromBytes, sealPolicy } from '../../rl/api/stored/policy-file'
import type { Warn } from '../../rl/run/warnings'
import { withCatalogue } from '../catalogue'
import { isFile, writeAtomically, writeOutput } from '../files'
import { firstSound, readSound, type Sound } from './checkpoints'
import { claimFolder, FILES, readRunFile, writeRunFile } from './layout'

const saveFile = async (path: string, bytes: Uint8Array): Promise<string> => {
  if (existsSync(path)) throw new InputError(`${path} exists already. Choose another name, or delete that file.`)
  await writeOutput(path, bytes)
  return path
}

/**
 * Writes a policy to a folder, by default a new one under `runs/`, or to one file if the path ends in `.safetensors`.
 * It gives the path, and replaces nothing.
 */
export const save = (policy: Policy, path?: string): AwaitableTask<string> =>
  awaitableTask(async () => {
    const bytes = await sealPolicy(policy)
    if (path?.endsWith('.safetensors')) return saveFile(path, bytes)
    const [folder, lock] = await claimFolder(path, policy)
    return andFinally(async () => {
      writeAtomically(join(folder, FILES.policy), bytes)
      await writeRunFile(folder, policy).catch(async (error) => {
        await rm(join(folder, FILES.policy))
        throw error
      })
      return folder
    }, [lock.release])
  })

export interface LoadFolderOptions<
  O extends SpaceTree = SpaceTree,
  A extends SpaceTree = SpaceTree,
> extends LoadOptions<O, A> {
  /** Which policy of a run folder. `latest` by default. */
  readonly checkpoint?: 'latest' | 'best'
  /** Told when a damaged file is passed over. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

const CANDIDATES = { latest: [FILES.policy, FILES.latest, FILES.previous], best: [FILES.best] }

const findPolicy = async (path: string, checkpoint: string, warn: Warn): Promise<Sound> => {
  const [, names] = findByName('checkpoint', checkpoint, Object.entries(CANDIDATES), ([name]) => name)
  if (isFile(path) || (path.endsWith('.safetensors') && !existsSync(path))) return readSound(path)
  await readRunFile(path)
  const sound = await firstSound(path, names, warn)
  if (sound) return sound
  const reason = checkpoint === 'best' ? 'it takes a periodic evaluation to make one' : 'resume the run to make one'
  throw new InputError(`${path} has no ${checkpoint} checkpoint: ${reason}.`)
}

/** Reads a policy from a run folder, a policy file or a checkpoint. */
export const load = <O extends SpaceTree = SpaceTree, A extends SpaceTree = SpaceTree>(
  path: string,
  { checkpoint = 'latest', onWarning = console.warn, ...options }: LoadFolderOptions<O, A> = {},
): AwaitableTask<Policy<O, A>> =>
  awaitableTask(async () => {
    const sound = await findPolicy(path, checkpoint, onWarning)
    return policyFromBytes(sound.file, sound.path, withCatalogue(options))
  })
