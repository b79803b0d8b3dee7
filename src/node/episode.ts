import { toGif } from '../display/gif'
import type { Env } from '../envs'
import { InputError, recordEpisode, type Policy } from '../rl'
import { dispose } from '../rl/core/host'
import { loadPlayer } from './player'
import type { Remembered } from './remembered'

/** Smaller pictures are enlarged towards this many pixels a side. */
const COMFORTABLE_SIDE = 240

export const requireGifName = (path: string | undefined): void => {
  if (path === undefined || /\.gif$/i.test(path)) return
  throw new InputError(`--gif takes the name of a file that ends in .gif, but got "${path}".`)
}

interface Film {
  readonly bytes: Uint8Array
  readonly return: number
  readonly length: number
}

/** One episode as a GIF, with its totals. */
export const filmEpisode = async (
  policy: Policy,
  env: Env,
  seed: number,
  { maxLength, side = COMFORTABLE_SIDE }: { maxLength?: number; side?: number } = {},
): Promise<Film> => {
  const { frames, width, height, ...totals } = await recordEpisode(policy, env, { seed, maxLength })
  const scale = Math.max(1, Math.floor(side / Math.max(width, height)))
  return { bytes: toGif(frames, { scale }), ...totals }
}

/** An episode of the latest policy of a run, for a page, which enlarges it by itself. */
export const filmRun = async (
  folder: string,
  flags: Remembered,
  onWarning: (message: string) => void,
  maxLength?: number,
): Promise<Film> => {
  const [policy, env] = await loadPlayer(folder, flags, { onWarning })
  return filmEpisode(policy, env, policy.config.seed, { maxLength, side: 1 }).finally(() => dispose(policy.params))
}
