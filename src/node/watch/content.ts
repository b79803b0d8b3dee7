// The content of a live page. Nothing is read until a page asks, and then only what has changed.
import { createHash } from 'node:crypto'
import { join } from 'node:path'
import type { ReportedRun } from '../../display/report/groups'
import { reportContent, type Content, type Findings } from '../../display/report/page'
import { FILES } from '../folder/layout'
import { isLocked } from '../folder/lock'
import { findFolders, isReadable, readFindings, readFolder } from '../report/read'
import { LEDGER } from '../tune/ledger'
import { stampOf, type LiveEpisodes } from './episodes'

interface Published {
  readonly content: Content
  /** `content`, with a `status`. */
  readonly json: string
  /** An entity tag. */
  readonly version: string
}

/** Of one core: while a run is under way, reading waits so as to take no more. */
const READING_SHARE = 0.01
/** The first readings are slow, as their code is cold. */
const WARM_UP_READINGS = 3

/** The result gives the content, which may be a little old unless it is asked for `now`. */
export const liveContent = (
  given: readonly string[],
  episodes?: LiveEpisodes,
): ((now?: boolean) => Promise<Published>) => {
  const known = new Map<string, { stamp: string; findings: Findings<ReportedRun> }>()
  let latest: { stamp: string; published: Published } | undefined
  let [readings, dueAt, busy] = [0, 0, [] as string[]]

  const refresh = async (): Promise<Published> => {
    const [started, wasPlaying] = [performance.now(), episodes?.isPlaying()]
    const folders = await findFolders(given)
    busy = [...new Set([...given, ...folders])].filter(isLocked)
    const stamps = new Map(
      folders.map((folder) => {
        const files = [FILES.manifest, FILES.metrics, FILES.policy, LEDGER].map((name) => stampOf(join(folder, name)))
        return [folder, `${busy.includes(folder)} ${files}`]
      }),
    )
    const read = async (folder: string): Promise<Findings<ReportedRun>> => {
      if (!isReadable(folder)) return { runs: [], problems: [`There is no run in ${folder} yet.`] }
      const stamp = stamps.get(folder)!
      if (known.get(folder)?.stamp !== stamp) {
        const findings = await readFolder(folder).catch(({ message }: Error) => ({ runs: [], problems: [message] }))
        known.set(folder, { stamp, findings })
      }
      return known.get(folder)!.findings
    }
    const stamp = JSON.stringify([...stamps, busy, episodes?.played()])
    if (stamp !== latest?.stamp) {
      const content = await reportContent(await readFindings(folders, read), episodes?.recorder())
      const json = JSON.stringify({ ...content, status: busy.length > 0 ? 'Training' : 'Nothing is under way' })
      latest = { stamp, published: { content, json, version: `"${createHash('sha1').update(json).digest('hex')}"` } }
      // An episode shares this thread, and its time is not that of reading.
      const isTelling = ++readings > WARM_UP_READINGS && !wasPlaying
      if (isTelling && busy.length > 0) dueAt = started + (performance.now() - started) / READING_SHARE
    }
    return latest.published
  }

  let queue: Promise<unknown> = Promise.resolve()
  return (now = false) => {
    const next = queue.then(async () => {
      const canWait = !now && performance.now() < dueAt && busy.every(isLocked)
      const published = canWait ? latest!.published : await refresh()
      if (!now) episodes?.playNext(busy.length > 0)
      return published
    })
    queue = next.catch(() => undefined)
    return next
  }
}
