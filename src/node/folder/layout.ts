// What a run folder holds, and how a new one is claimed.
import { existsSync, readdirSync, rmSync } from 'node:fs'
import { mkdir } from 'node:fs/promises'
import { join } from 'node:path'
import * as t from 'io-ts'
import { StoredReadingOptions } from '../datasets/options'
import type { ReadingOptions } from '../../rl/datasets/dataset'
import { InputError } from '../../rl/core/input-error'
import { decodeFields, manifestFromJson, manifestToJson, reading, type Manifest } from '../../rl/api/stored/manifest'
import { readRecord } from '../config/read'
import { defaultName, errorCode, explain, PARTIAL, writeAtomically } from '../files'
import { lockFolder, type Lock } from './lock'

export const FILES = {
  manifest: 'run.json',
  metrics: 'metrics.jsonl',
  policy: 'policy.safetensors',
  best: 'best.safetensors',
  latest: 'latest.safetensors',
  previous: 'previous.safetensors',
} as const

/** The folder of a large replay buffer's blocks. */
export const BLOCKS = 'replay'

const RUNS = 'runs'
const MAX_MANIFEST_MB = 64

const RecordingOptions = t.partial({
  logEvery: t.number,
  checkpointSeconds: t.number,
  device: t.string,
  auto: t.boolean,
  from: t.string,
  command: t.UnknownRecord,
  dataset: t.partial({ path: t.string, alone: t.boolean, checksum: t.number, options: StoredReadingOptions }),
})

/** How a run is recorded, and the options that the command needs to take it up again. */
export interface RecordingOptions {
  readonly logEvery?: number
  readonly checkpointSeconds?: number
  /** What runs the iterations. Under `auto` it is absent until that has chosen. */
  readonly device?: string
  /** Whether the other programs, such as those of evaluation, are left to `auto`. */
  readonly auto?: boolean
  /** The algorithm of the policy that the run started from. */
  readonly from?: string
  readonly command?: Readonly<Record<string, unknown>>
  /** For a run that was given one: its path if it has any, and whether the run had no environment beside it. */
  readonly dataset?: {
    readonly path?: string
    readonly alone?: boolean
    readonly checksum?: number
    readonly options?: ReadingOptions
  }
}

/** What `run.json` says. A folder that `save` wrote has no `recording`, and cannot be resumed. */
export interface RunFile extends Manifest {
  readonly recording?: RecordingOptions
}

export const writeRunFile = async (folder: string, run: RunFile): Promise<void> => {
  const json = { ...manifestToJson(run), recording: run.recording }
  writeAtomically(join(folder, FILES.manifest), `${JSON.stringify(json, null, 2)}\n`)
}

export const readRunFile = async (folder: string): Promise<RunFile> => {
  const path = join(folder, FILES.manifest)
  if (!existsSync(path)) throw new InputError(`${folder} is not a run folder: there is no ${path}.`)
  const json = await readRecord(path, MAX_MANIFEST_MB)
  return reading(path, () => ({
    ...manifestFromJson(json),
    recording: decodeFields(t.partial({ recording: RecordingOptions }), json).recording,
  }))
}

/** Creates the first of `runs/<algorithm>-<env>-1`, `-2`, ... that does not exist yet. */
const numberedFolder = async ({ algorithm, spec }: Manifest): Promise<string> => {
  await mkdir(RUNS, { recursive: true }).catch(explain('create', RUNS))
  const name = defaultName(algorithm, spec.id)
  for (let number = 1; ; number++) {
    const folder = join(RUNS, `${name}-${number}`)
    try {
      await mkdir(folder)
      return folder
    } catch (error) {
      if (errorCode(error) !== 'EEXIST') explain('create', folder)(error)
    }
  }
}

const refuseTaken = (folder: string): void => {
  const found = Object.values(FILES).find((name) => existsSync(join(folder, name)))
  if (found === undefined) return
  throw new InputError(`${folder} holds a run already (${found}). Resume it, or choose another folder.`)
}

/** Locks a folder that holds no run: the one given, or a new one under `runs/`. */
export const claimFolder = async (given: string | undefined, run: Manifest): Promise<[folder: string, lock: Lock]> => {
  const folder = given ?? (await numberedFolder(run))
  await mkdir(folder, { recursive: true }).catch(explain('create', folder))
  refuseTaken(folder)
  const lock = await lockFolder(folder)
  try {
    refuseTaken(folder)
    sweepPartials(folder)
    return [folder, lock]
  } catch (error) {
    lock.release()
    throw error
  }
}

/** Removes what a killed process was in the middle of writing. Call it only under the lock. */
export const sweepPartials = (folder: string): void => {
  const isOurs = (name: string): boolean => Object.values(FILES).some((own) => name.startsWith(own))
  const partials = readdirSync(folder).filter((name) => name.endsWith(PARTIAL) && isOurs(name))
  for (const name of partials) rmSync(join(folder, name), { force: true })
}
