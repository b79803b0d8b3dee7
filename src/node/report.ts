import { existsSync } from 'node:fs'
import { readdir, readFile } from 'node:fs/promises'
import { join, normalize, resolve } from 'node:path'
import type { ReportedRun } from '../display/report/groups'
import { REPORT_MARK, reportPage, type Recorded } from '../display/report/page'
import { populationOf, type Population } from '../rl'
import { InputError } from '../rl/core/input-error'
import { isPool } from '../rl/algorithms/population/shared/pool'
import { dispose } from '../rl/core/host'
import { unseal } from '../rl/api/stored/sealed'
import { explain, writeOutput } from './files'
import { firstSound } from './folder/checkpoints'
import { FILES, readRunFile } from './folder/layout'
import { readRows } from './folder/metrics'
import { resolveModule } from './package'

const isRun = (folder: string): boolean => existsSync(join(folder, FILES.manifest))

/** A run folder, or else the run folders directly inside. */
const runsAt = async (folder: string): Promise<string[]> => {
  const names = isRun(folder) ? [] : await readdir(folder).catch(() => [])
  const inside = names.sort(new Intl.Collator('en', { numeric: true }).compare).map((name) => join(folder, name))
  return inside.some(isRun) ? inside.filter(isRun) : [normalize(folder)]
}

/** It needs neither the algorithm nor the game. The curves are worth having even if the policy file is damaged. */
const readPopulation = async (folder: string, algorithm: string): Promise<Population | undefined> => {
  const sound = await firstSound(folder, [FILES.policy], console.warn).catch(({ message }: Error) =>
    console.warn(message),
  )
  const params = sound && unseal(sound.file, ({ tree }) => tree)
  try {
    return isPool(params) ? await populationOf({ algorithm, params }) : undefined
  } finally {
    dispose(params)
  }
}

const readRun = async (folder: string): Promise<ReportedRun> => {
  const { algorithm, spec, config } = await readRunFile(folder)
  const rows = await readRows(folder)
  const population = rows.some((row) => 'members' in row) ? await readPopulation(folder, algorithm) : undefined
  return { name: folder, algorithm, env: spec.id, config: { ...config }, rows, population }
}

const readPlotter = (file: string): Promise<string> => readFile(resolveModule(`uplot/dist/${file}`), 'utf8')

/**
 * Writes one HTML page about the runs in `folders`, and gives their paths. `record` plays an episode of a run.
 * It replaces an earlier report, but no other file.
 */
export const writeReport = async (
  folders: readonly string[],
  out: string,
  record?: (folder: string) => Promise<Recorded>,
): Promise<string[]> => {
  const earlier = existsSync(out) ? await readFile(out, 'utf8').catch(explain('write', out)) : ''
  if (earlier !== '' && !earlier.includes(REPORT_MARK)) {
    throw new InputError(`${out} exists, and is not a report. Choose another name, or delete that file.`)
  }
  const found = (await Promise.all(folders.map(runsAt))).flat()
  const distinct = [...new Map(found.map((folder) => [resolve(folder), folder])).values()]
  const runs: ReportedRun[] = []
  for (const folder of distinct) runs.push(await readRun(folder))
  const plotter = { script: await readPlotter('uPlot.iife.min.js'), style: await readPlotter('uPlot.min.css') }
  await writeOutput(out, await reportPage(runs, { plotter, record: record && ((run) => record(run.name)) }))
  return distinct
}
