import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { REPORT_MARK, reportContent, reportPage, type Plotter, type Recorded } from '../../display/report/page'
import { InputError } from '../../rl/core/input-error'
import { explain, writeOutput } from '../files'
import { resolveModule } from '../package'
import { findFolders, readFindings } from './read'

export const readPlotter = async (): Promise<Plotter> => {
  const read = (file: string): Promise<string> => readFile(resolveModule(`uplot/dist/${file}`), 'utf8')
  return { script: await read('uPlot.iife.min.js'), style: await read('uPlot.min.css') }
}

/**
 * Writes one HTML page about the runs and tunings in `folders`, and gives the runs' paths. `record` plays an episode of
 * a run. It replaces an earlier report, but no other file.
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
  const findings = await readFindings(await findFolders(folders))
  // The page will outlive the run.
  const runs = findings.runs.map((run) => ({ ...run, isUnderWay: false }))
  const content = await reportContent({ ...findings, runs }, record && ((run) => record(run.name)))
  await writeOutput(out, reportPage(content, await readPlotter()))
  return runs.map(({ name }) => name)
}
