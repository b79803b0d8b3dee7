import { formatBytes } from '../compile'
import type { Env } from '../envs'
import { algorithmsIn } from '../node/algorithms'
import { exportPolicy, formatOf } from '../node/export'
import { load, type LoadFolderOptions } from '../node/folder/policies'
import { isModulePath } from '../node/modules'
import { dt, sampled, withSettings, type Policy } from '../rl'
import { openDevice } from './device'
import { environmentOf, type Remembered } from '../node/remembered'
import { algorithmOption, checkpointOption, sampleOption } from './options'
import { recallAt } from '../node/player'
import { warner, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { anyNumber } from './values'

interface ExportFlags extends Pick<Remembered, 'env' | 'algorithm'>, Pick<LoadFolderOptions, 'checkpoint'> {
  readonly out: string
  readonly sample?: boolean
  readonly normalize: boolean
  readonly targetReturn?: number
}

/** Only a planner needs its environment, and `load` finds the built-in ones. So only a module is opened, if it is there. */
const openPolicy = async (path: string, flags: ExportFlags, streams: Streams): Promise<Policy> => {
  const warn = warner(streams)
  // A run of the library's may name no environment that opens. `load` reports any other fault of the folder.
  const recalled: Remembered = await recallAt(path, flags).catch(() => flags)
  const open = async (id: string): Promise<Env> => (await environmentOf({ ...recalled, env: id })).env
  const without = ({ message }: Error): undefined => void warn(`Going on without the run's environment. ${message}`)
  let env: Env | undefined
  if (flags.env !== undefined) env = await open(flags.env)
  else if (recalled.env !== undefined && isModulePath(recalled.env)) env = await open(recalled.env).catch(without)
  const algorithms = await algorithmsIn(recalled.algorithm)
  return load(path, { checkpoint: flags.checkpoint, onWarning: warn, algorithms, env })
}

const runExport = async (path: string, flags: ExportFlags, streams: Streams): Promise<Output> => {
  const { out, sample, normalize, targetReturn, checkpoint = 'latest' } = flags
  formatOf(out)
  await openDevice('cpu')
  const saved = await openPolicy(path, flags, streams)
  const policy = targetReturn === undefined ? saved : withSettings(dt, saved, { targetReturn })
  const exported = await exportPolicy(sample ? sampled(policy) : policy, out, { normalize })
  const lines = [
    `Wrote ${out} (${formatBytes(exported.bytes)}): ${policy.algorithm} on ${policy.spec.id}`,
    exported.normalizes && 'It holds the statistics of normalizeObservations, so give it raw observations.',
    exported.remembers && 'It remembers earlier steps, so play it in episodes.',
    exported.format === 'onnx' && `Inputs: ${exported.inputs.join(', ')}`,
  ]
  const json = { algorithm: policy.algorithm, env: policy.spec.id, checkpoint, ...exported }
  return { json, text: lines.filter(Boolean).join('\n') }
}

export const exportCommand: Subcommand<string, ExportFlags> = {
  name: 'export',
  description: 'write a saved agent as JavaScript, ONNX or C that runs on its own',
  options: (command) =>
    command
      .argument('<dir>', 'a run folder, or a policy file')
      .option('--out <file>', 'its extension picks the format: .mjs, .onnx or .c', 'policy.mjs')
      .option(...checkpointOption)
      .option(...sampleOption)
      .option('--no-normalize', 'leave out normalizeObservations, and take observations as the last wrapper gives them')
      .option('--target-return <r>', 'the return to ask a Decision Transformer for', anyNumber)
      .option('--env <id>', "the game by whose rules it plans (default: the run's)")
      .option(...algorithmOption),
  run: runExport,
}
