// The run folders of a sweep. The caller writes them, and takes neither a path nor a module's name from a worker.
import { existsSync } from 'node:fs'
import { mkdir, rename, rm } from 'node:fs/promises'
import { basename, dirname, join } from 'node:path'
import { isDeepStrictEqual } from 'node:util'
import * as t from 'io-ts'
import { InputError } from '../../rl/core/input-error'
import { decodeFields, reading, refuseFormat } from '../../rl/api/stored/manifest'
import type { Warn } from '../../rl/run/warnings'
import { map } from '../../tree'
import { readRecord } from '../config/read'
import { explain, PARTIAL, writeAtomically } from '../files'
import { FILES, readRunFile, writeRunFile, type RunFile } from '../folder/layout'
import { openMetricsLog } from '../folder/metrics'
import { Outcome, type RunOutput } from './job'
import type { PlannedRun } from './plan'

const RESULT = 'result.json'
const FORMAT = 1
const Result = t.type({ outcome: t.union([Outcome, t.string]) })

/** What decides the outcome of a run. */
const essence = ({ algorithm, spec, config, recording }: RunFile): unknown => {
  const { stopAt, evalEvery, evalEpisodes, maxEpisodeSteps } = recording?.command ?? {}
  return JSON.parse(
    JSON.stringify([
      algorithm,
      spec.id,
      config,
      { stopAt, evalEvery, evalEpisodes, maxEpisodeSteps },
      recording?.dataset?.checksum,
    ]),
  )
}

/** How the run in a folder ended, if a sweep or a tuning made it. */
export const readOutcome = async (folder: string): Promise<RunOutput['outcome'] | undefined> => {
  const path = join(folder, RESULT)
  if (!existsSync(path)) return undefined
  const json = await readRecord(path)
  return reading(path, () => {
    refuseFormat(json.format, FORMAT)
    // JSON has null for a figure that is not finite.
    const figures = map(json as unknown, (value) => value ?? NaN)
    return decodeFields(Result, figures).outcome
  })
}

/** How this run ended in an earlier sweep, if it did. A folder that holds anything else is refused. */
export const earlierOutcome = async (
  folder: string,
  run: RunFile,
  { completed }: PlannedRun,
): Promise<RunOutput['outcome'] | undefined> => {
  if (!existsSync(folder)) return undefined
  const storedRun = async (): Promise<RunFile> => {
    const stored = await readRunFile(folder)
    return stored.algorithm === run.algorithm ? { ...stored, config: completed(stored.config) } : stored
  }
  if (!existsSync(join(folder, RESULT)) || !isDeepStrictEqual(essence(await storedRun()), essence(run))) {
    throw new InputError(`${folder} holds another run than this sweep would put there. Choose another folder.`)
  }
  return readOutcome(folder)
}

/** Runs that an earlier release began go on with its defaults and presets, so that their seeds can be compared. */
export const asBegun = async (out: string, planned: readonly PlannedRun[], warn: Warn): Promise<PlannedRun[]> => {
  const taskOf = ({ point }: PlannedRun): string => `${point.algorithm} on ${point.env}`
  const begun = new Map<string, object>()
  for (const run of planned) {
    if (begun.has(taskOf(run)) || !existsSync(join(out, run.name, RESULT))) continue
    const { algorithm, config } = await readRunFile(join(out, run.name))
    if (algorithm !== run.point.algorithm) continue
    const lacks = Object.entries(run.completed(config)).some(
      ([name, value]) => value !== undefined && !(name in config),
    )
    if (!lacks) continue
    warn(`An earlier release began ${taskOf(run)} in ${out}. Settings that you do not give stay as in ${run.name}.`)
    begun.set(taskOf(run), config)
  }
  return planned.map((run) =>
    begun.has(taskOf(run)) ? { ...run, config: run.configAfter(begun.get(taskOf(run))!) } : run,
  )
}

/** The folder appears whole, or not at all. It replaces that of a failed attempt. */
export const writeRun = async (
  folder: string,
  run: RunFile,
  { outcome, rows, files, device = 'cpu', auto }: RunOutput,
): Promise<void> => {
  const partial = join(dirname(folder), `.${basename(folder)}${PARTIAL}`)
  await rm(partial, { recursive: true, force: true })
  await mkdir(partial).catch(explain('create', partial))
  try {
    openMetricsLog(partial, rows)
    for (const name of ['policy', 'best', 'latest'] as const) {
      if (files[name]) writeAtomically(join(partial, FILES[name]), files[name])
    }
    writeAtomically(join(partial, RESULT), `${JSON.stringify({ format: FORMAT, outcome }, null, 2)}\n`)
    await writeRunFile(partial, { ...run, recording: { ...run.recording, device, auto } })
    await rm(folder, { recursive: true, force: true })
    await rename(partial, folder).catch(explain('create', folder))
  } finally {
    await rm(partial, { recursive: true, force: true })
  }
}
