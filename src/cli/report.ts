import type { Recorded } from '../display/report/page'
import { writeReport } from '../node/report'
import { filmRun } from '../node/episode'
import { openDevice } from './device'
import { warner, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'

interface ReportFlags {
  readonly out?: string
  readonly episode: boolean
}

const record = async (folder: string, streams: Streams): Promise<Recorded> => {
  const { bytes, ...episode } = await filmRun(folder, {}, warner(streams))
  return { src: `data:image/gif;base64,${Buffer.from(bytes).toString('base64')}`, ...episode }
}

const runReport = async (folders: readonly string[], flags: ReportFlags, streams: Streams): Promise<Output> => {
  const { out = 'report.html' } = flags
  await openDevice('cpu')
  // The curves are worth having even if the environment is gone, or cannot draw itself.
  const tryToRecord = (folder: string): Promise<Recorded> =>
    record(folder, streams).catch((error: Error) => ({ missing: error.message }))
  const runs = await writeReport(folders, out, flags.episode ? tryToRecord : undefined)
  return { json: { out, runs }, text: `Wrote ${out}, about ${runs.length === 1 ? runs[0] : `${runs.length} runs`}` }
}

export const reportCommand: Subcommand<readonly string[], ReportFlags> = {
  name: 'report',
  description: 'write one HTML page about some runs',
  options: (command) =>
    command
      .argument('<dir...>', 'folders of runs or tunings, or folders that hold such')
      .option('--out <file>', 'the page (default: report.html)')
      .option('--no-episode', 'play no episodes, and so load no environment'),
  run: runReport,
}
