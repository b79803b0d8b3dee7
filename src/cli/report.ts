import type { Recorded } from '../display/report/page'
import { writeReport } from '../node/report'
import { dispose } from '../rl/run/host'
import { openDevice } from './device'
import { filmEpisode } from './episode'
import { openPlayer } from './eval'
import type { Output, Streams } from './print'

export interface ReportFlags {
  readonly out?: string
  readonly episode: boolean
}

const record = async (folder: string, streams: Streams): Promise<Recorded> => {
  const [policy, env] = await openPlayer(folder, {}, streams)
  const { bytes, ...episode } = await filmEpisode(policy, env, policy.config.seed).finally(() => dispose(policy.params))
  return { gif: Buffer.from(bytes).toString('base64'), ...episode }
}

export const reportCommand = async (
  folders: readonly string[],
  flags: ReportFlags,
  streams: Streams,
): Promise<Output> => {
  const { out = 'report.html' } = flags
  await openDevice('cpu')
  // The curves are worth having even if the environment is gone, or cannot draw itself.
  const tryToRecord = (folder: string): Promise<Recorded> =>
    record(folder, streams).catch((error: Error) => ({ missing: error.message }))
  const runs = await writeReport(folders, out, flags.episode ? tryToRecord : undefined)
  return { json: { out, runs }, text: `Wrote ${out}, about ${runs.length === 1 ? runs[0] : `${runs.length} runs`}` }
}
