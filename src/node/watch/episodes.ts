// The episodes of a live page: one at a time, of policies that have changed.
import { statSync } from 'node:fs'
import { join } from 'node:path'
import type { ReportedRun } from '../../display/report/groups'
import type { Recorded } from '../../display/report/page'
import { filmRun } from '../episode'
import { FILES, readRunFile } from '../folder/layout'
import { usableCores } from '../native/cores'

/** Modules, in place of those that the runs name. */
export interface Playing {
  readonly env?: string
  readonly algorithm?: string
}

export interface LiveEpisodes {
  /** Gives the latest episode of each run that it is asked for. From then on, those runs alone are played. */
  recorder(): (run: ReportedRun) => Recorded
  /** Begins an episode of the run that has waited longest, if it is time. */
  playNext(isTraining: boolean): void
  isPlaying(): boolean
  /** How many have ended. */
  played(): number
  gifAt(src: string): Uint8Array | undefined
  idle(): Promise<void>
}

/** Of the machine: while a run is under way, episodes wait so as to take no more. */
const PLAYING_SHARE = 0.015
/** The episode of a run that is under way is cut here, which makes 10 s of GIF. */
const GLIMPSE_STEPS = 250

/** Changes whenever the file does. It is empty if there is none. */
export const stampOf = (path: string): string => {
  try {
    const { ino, size, mtimeMs } = statSync(path)
    return `${ino}-${size}-${mtimeMs}`
  } catch {
    return ''
  }
}

interface Take {
  readonly number: number
  readonly stamp: string
  readonly recorded: Recorded
  readonly gif?: Uint8Array
}

export const liveEpisodes = (modules: Playing): LiveEpisodes => {
  const takes = new Map<string, Take>()
  let shown: ReportedRun[] = []
  let playing: Promise<void> | undefined
  let [played, dueAt] = [0, 0]
  const session = Date.now().toString(36)

  const policyStamp = ({ name, isUnderWay }: ReportedRun): string => {
    const stamp = stampOf(join(name, FILES.policy))
    return stamp && `${stamp} ${isUnderWay}`
  }

  const film = async ({ name, isUnderWay }: ReportedRun): Promise<Pick<Take, 'recorded' | 'gif'>> => {
    if (isUnderWay && (await readRunFile(name)).recording?.command?.shareEnv) {
      throw new Error('With --share-env, no other copy of the environment is made until training ends.')
    }
    const maxLength = isUnderWay ? GLIMPSE_STEPS : undefined
    const { bytes, ...episode } = await filmRun(name, modules, () => undefined, maxLength)
    const recorded = { ...episode, isCut: episode.length === maxLength, src: `episode-${session}-${played}.gif` }
    return { recorded, gif: bytes }
  }

  const play = async (run: ReportedRun): Promise<void> => {
    const [started, stamp] = [performance.now(), policyStamp(run)]
    const take = await film(run).catch(({ message }: Error) => ({ recorded: { missing: message } }))
    takes.set(run.name, { ...take, stamp, number: played++ })
    dueAt = started + (performance.now() - started) / (PLAYING_SHARE * usableCores())
    playing = undefined
  }

  return {
    recorder: () => {
      shown = []
      return (run) => {
        shown.push(run)
        const missing = policyStamp(run) ? 'One is on its way.' : 'It has saved no policy yet.'
        return takes.get(run.name)?.recorded ?? { missing }
      }
    },
    playNext: (isTraining) => {
      if (playing || (isTraining && performance.now() < dueAt)) return
      const turnOf = ({ name }: ReportedRun): number => takes.get(name)?.number ?? -1
      const stale = shown.filter((run) => policyStamp(run) !== (takes.get(run.name)?.stamp ?? ''))
      const [next] = stale.sort((a, b) => turnOf(a) - turnOf(b))
      if (next) playing = play(next)
    },
    isPlaying: () => playing !== undefined,
    played: () => played,
    gifAt: (src) => [...takes.values()].find(({ recorded }) => 'src' in recorded && recorded.src === src)?.gif,
    idle: async () => playing,
  }
}
