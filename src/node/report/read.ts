// What a page tells of run folders and tunings.
import { existsSync } from 'node:fs'
import { readdir } from 'node:fs/promises'
import { join, normalize, resolve } from 'node:path'
import type { ReportedRun } from '../../display/report/groups'
import type { Findings } from '../../display/report/page'
import type { ReportedSearch } from '../../display/report/tables'
import { populationOf, type Population } from '../../rl'
import { isPool } from '../../rl/algorithms/population/shared/pool'
import { unseal } from '../../rl/api/stored/sealed'
import { dispose } from '../../rl/core/host'
import { PARTIAL } from '../files'
import { firstSound } from '../folder/checkpoints'
import { FILES, readRunFile } from '../folder/layout'
import { isLocked } from '../folder/lock'
import { readRows } from '../folder/metrics'
import { readOutcome } from '../sweep/folders'
import { bestTrials, sharedSeeds } from '../tune/halving'
import { configOf, finalFolder, finalSeed, isTuning, labelOf, readLedger, valueOf } from '../tune/ledger'
import { describeRange } from '../tune/space'

export const isReadable = (folder: string): boolean => existsSync(join(folder, FILES.manifest)) || isTuning(folder)

/** The folder of a run or a tuning, or else those directly inside. */
const foldersAt = async (folder: string): Promise<string[]> => {
  const names = isReadable(folder) ? [] : await readdir(folder).catch(() => [])
  const inside = names
    .filter((name) => !name.endsWith(PARTIAL))
    .sort(new Intl.Collator('en', { numeric: true }).compare)
    .map((name) => join(folder, name))
    .filter(isReadable)
  return inside.length > 0 ? inside : [normalize(folder)]
}

export const findFolders = async (folders: readonly string[]): Promise<string[]> => {
  const found = (await Promise.all(folders.map(foldersAt))).flat()
  return [...new Map(found.map((folder) => [resolve(folder), folder])).values()]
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
  // Asked first, so that a run which is said to have ended has all its rows.
  const isUnderWay = isLocked(folder)
  const { algorithm, spec, config } = await readRunFile(folder)
  const rows = await readRows(folder)
  const population = rows.some((row) => 'members' in row) ? await readPopulation(folder, algorithm) : undefined
  const outcome = await readOutcome(folder).catch(({ message }: Error) => void console.warn(message))
  // A run that was resumed has outgrown its result.
  const final =
    typeof outcome !== 'object' ? outcome : outcome.steps === rows.at(-1)?.steps ? outcome.evalReturn : undefined
  return { name: folder, algorithm, env: spec.id, config: { ...config }, rows, population, final, isUnderWay }
}

/** The runs of a tuning are those by which it ranks its finalists. */
const readTuning = async (folder: string): Promise<Findings<ReportedRun>> => {
  const ledger = await readLedger(folder)
  const { algorithm, env } = ledger.request
  const runs: ReportedRun[] = []
  for (const trial of (ledger.finalists ?? []).map((id) => ledger.trials[id])) {
    for (const round of sharedSeeds(ledger)) {
      const seed = finalSeed(ledger, round)
      const name = join(folder, finalFolder(trial, seed))
      const config = { ...configOf(ledger, trial), seed }
      const [label, final] = [labelOf(ledger, trial), valueOf(trial.finals[round]!)]
      runs.push({ name, algorithm, env, config, rows: await readRows(name), label, final })
    }
  }
  const search: ReportedSearch = {
    name: folder,
    env,
    rungs: ledger.rungs,
    ranges: Object.fromEntries(Object.entries(ledger.ranges).map(([name, range]) => [name, describeRange(range)])),
    trials: bestTrials(ledger).map((trial) => ({
      label: labelOf(ledger, trial),
      settings: trial.settings,
      returns: trial.results.map(valueOf),
    })),
  }
  return { runs, searches: [search] }
}

export const readFolder = async (folder: string): Promise<Findings<ReportedRun>> =>
  isTuning(folder) ? readTuning(folder) : { runs: [await readRun(folder)] }

/** One folder at a time, as a sweep may have more than a process may open. */
export const readFindings = async (folders: readonly string[], read = readFolder): Promise<Findings<ReportedRun>> => {
  const all: Findings<ReportedRun>[] = []
  for (const folder of folders) all.push(await read(folder))
  // Two tunings give their trials the same numbers.
  const isAmbiguous = all.filter(({ searches }) => searches).length > 1
  return {
    runs: all.flatMap(({ runs, searches }) =>
      isAmbiguous && searches ? runs.map((run) => ({ ...run, label: `${searches[0].name} ${run.label}` })) : runs,
    ),
    searches: all.flatMap(({ searches = [] }) => searches),
    problems: all.flatMap(({ problems = [] }) => problems),
  }
}
