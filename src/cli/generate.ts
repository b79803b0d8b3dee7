import { load, type LoadFolderOptions } from '../node/folder/policies'
import { generate, type GenerateOptions } from '../world-model'
import { openDevice, type DeviceFlags } from './device'
import { checkpointOption, deviceOption, nativeThreadsOption } from './options'
import { warner, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { parseValue } from './values'

interface GenerateFlags extends DeviceFlags, GenerateOptions, Pick<LoadFolderOptions, 'checkpoint'> {
  readonly json?: boolean
}

const runGenerate = async (path: string, flags: GenerateFlags, streams: Streams): Promise<Output> => {
  const { checkpoint, device, threads, json: _, prompt = '', ...options } = flags
  await openDevice(device, threads)
  const policy = await load(path, { checkpoint, onWarning: warner(streams) })
  const text = await generate(policy, { prompt, ...options })
  return { json: { algorithm: policy.algorithm, prompt, text }, text: prompt + text }
}

export const generateCommand: Subcommand<string, GenerateFlags> = {
  name: 'generate',
  description: 'write text with a language model or a world model',
  options: (command) =>
    command
      .argument('<dir>', 'a run folder, or a policy file')
      .option('--prompt <text>', 'the text to go on from')
      .option('--length <n>', 'characters to write (default: 200)', parseValue)
      .option('--method <name>', 'sample, beam or plan (default: plan with a world model, or else sample)')
      .option('--temperature <x>', 'for sample and plan; 0 takes the best token (default: 0.8)', parseValue)
      .option('--seed <n>', 'fixes their draws (default: 1)', parseValue)
      .option('--width <n>', 'for beam: the sequences to keep (default: 8)', parseValue)
      .option('--stride <n>', 'for sample and beam: tokens from each pass of the transformer (default: 1)', parseValue)
      .option('--simulations <n>', "for plan: of the search for each token (default: the run's)", parseValue)
      .option(...checkpointOption)
      .option(...deviceOption)
      .option(...nativeThreadsOption),
  run: runGenerate,
}
