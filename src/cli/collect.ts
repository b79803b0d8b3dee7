import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { formatFor, writeDataset, type WriteDatasetOptions } from '../node/datasets/write'
import { defaultName } from '../node/files'
import { collect, type Policy } from '../rl'
import { episodesOf } from '../rl/datasets/assemble'
import { rawDataOf } from '../rl/datasets/dataset'
import { dispose } from '../rl/core/host'
import { openDevice } from './device'
import { withPlayingOptions } from './options'
import { openPlayer, withPlayerOptions, type PlayerFlags } from './player'
import { shownReturn, watching, whole, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { parseValue } from './values'

interface CollectFlags extends PlayerFlags, WriteDatasetOptions {
  readonly out?: string
  readonly epsilon?: number
}

/** The first of `datasets/<algorithm>-<env>-1`, `-2`, ... that is free. */
const numberedPath = ({ algorithm, spec }: Policy, { format }: CollectFlags): string => {
  const name = defaultName(algorithm, spec.id)
  for (let number = 1; ; number++) {
    const path = join(
      'datasets',
      `${name}-${number}${format === 'minari' || format === 'imitation' ? '' : '.safetensors'}`,
    )
    if (!existsSync(path)) return path
  }
}

const runCollect = async (path: string, flags: CollectFlags, streams: Streams): Promise<Output> => {
  await openDevice(flags.device, flags.threads)
  const [policy, env] = await openPlayer(path, flags, streams)
  const { out = numberedPath(policy, flags), episodes, epsilon, seed = policy.config.seed } = flags
  const format = formatFor(out, flags)
  const dataset = await collect(policy, env, { episodes, epsilon, seed, ...watching(streams, 'Collecting') }).finally(
    () => dispose(policy.params),
  )
  const spans = [...episodesOf((await rawDataOf(dataset)).steps)]
  await writeDataset(dataset, out, flags).finally(() => dispose(dataset.transitions))
  const [steps, meanReturn] = [spans.at(-1)!.end, spans.reduce((sum, span) => sum + span.return, 0) / spans.length]
  return {
    json: {
      algorithm: policy.algorithm,
      env: env.spec.id,
      seed,
      format,
      out,
      episodes: spans.length,
      steps,
      meanReturn,
    },
    text: `Recorded ${whole(spans.length)} episodes, ${whole(steps)} steps, mean return ${shownReturn(meanReturn)}, in ${out}`,
  }
}

export const collectCommand: Subcommand<string, CollectFlags> = {
  name: 'collect',
  description: "record a saved agent's episodes as a dataset",
  options: (command) =>
    withPlayingOptions(
      withPlayerOptions(command)
        .option('--out <path>', 'the dataset (default: a new one under datasets/)')
        .option('--format <name>', 'safetensors, minari or imitation (default: safetensors)')
        .option('--id <id>', "Minari's namespace/name-v0 (default: by --out)")
        .option('--epsilon <share>', 'the share of random actions (default: 0)', parseValue),
    ),
  run: runCollect,
}
