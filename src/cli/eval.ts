import { writeOutput } from '../node/files'
import { dt, evaluate, sampled, withSettings } from '../rl'
import { openDevice } from './device'
import { filmEpisode, requireGifName } from '../node/episode'
import { withPlayingOptions } from './options'
import { openPlayer, withPlayerOptions, type PlayerFlags } from './player'
import { evaluationOutput, watching, whole, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { anyNumber } from './values'

interface EvalFlags extends PlayerFlags {
  readonly gif?: string
  readonly targetReturn?: number
}

const runEval = async (path: string, flags: EvalFlags, streams: Streams): Promise<Output> => {
  requireGifName(flags.gif)
  const { device } = await openDevice(flags.device, flags.threads)
  const [saved, env] = await openPlayer(path, { ...flags, sample: false }, streams)
  const { targetReturn } = flags
  const asked = targetReturn === undefined ? saved : withSettings(dt, saved, { targetReturn })
  const policy = flags.sample ? sampled(asked) : asked
  const { episodes, gif, seed = policy.config.seed, checkpoint = 'latest' } = flags
  const evaluation = evaluationOutput(await evaluate(policy, env, { episodes, seed, ...watching(streams) }))
  const json = { algorithm: policy.algorithm, env: env.spec.id, seed, device, checkpoint, ...evaluation.json }
  const text = `${policy.algorithm} on ${env.spec.id}: return ${evaluation.text}`
  if (gif === undefined) return { json, text }

  const { bytes, ...episode } = await filmEpisode(policy, env, seed)
  await writeOutput(gif, bytes)
  return {
    json: { ...json, gif: { path: gif, ...episode } },
    text: `${text}\nRecorded ${gif}: return ${episode.return.toFixed(1)} in ${whole(episode.length)} steps`,
  }
}

export const evalCommand: Subcommand<string, EvalFlags> = {
  name: 'eval',
  description: 'play fresh episodes with a saved agent',
  options: (command) =>
    withPlayingOptions(
      withPlayerOptions(command)
        .option('--gif <file>', 'also record an episode')
        .option('--target-return <r>', 'the return to ask a Decision Transformer for', anyNumber),
    ),
  run: runEval,
}
