// Episodes of evaluation with no end in sight.
import crc32 from 'crc-32'
import type { Data } from '../../envs/host/read'
import { leaves } from '../../tree'

/** Without a limit of the user's, an episode is truncated here. */
export const LONGEST_EPISODE = 100_000

/** In an environment that is known to have no time limit, so many steps without a new observation are a loop. */
export const LOOP_STEPS = 1000

const ADVICE = 'Set a time limit with --max-episode-steps, or the option maxEpisodeSteps.'

export const truncationWarning = (id: string, why: 'loop' | 'length'): string =>
  why === 'loop'
    ? `${id} has no time limit, so episodes are truncated after ${LOOP_STEPS} steps without a new observation. ${ADVICE}`
    : `An episode of ${id} was truncated at ${LONGEST_EPISODE} steps, and none was begun after that. ${ADVICE}`

/** For one episode. It is given each observation, as row `at` of `rows`, and tells when they have long been old ones. */
export const loopDetector = (): ((obs: unknown, at: number, rows: number) => boolean) => {
  const seen = new Set<number>()
  let stale = 0
  return (obs, at, rows) => {
    const print = (leaves(obs) as Data[]).reduce((crc, { buffer, byteOffset, byteLength }) => {
      const size = byteLength / rows
      return crc32.buf(new Uint8Array(buffer, byteOffset + at * size, size), crc)
    }, 0)
    stale = seen.has(print) ? stale + 1 : 0
    seen.add(print)
    return stale >= LOOP_STEPS
  }
}
