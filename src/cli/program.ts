import { Command, CommanderError } from 'commander'
import { toError } from 'fp-ts/lib/Either.js'
import { version } from '../../package.json'
import { DEVICES } from './device'
import { evalCommand } from './eval'
import { listCommand } from './list'
import type { Output, Streams } from './print'
import { trainCommand } from './train'
import { parseValue } from './values'

const EXIT = { success: 0, failure: 1, badInput: 2 } as const
const BAD_INPUT_ERRORS = ['InputError', 'DeviceError']

const program = (streams: Streams): Command => {
  const { stdout, stderr } = streams
  const print = ({ json, text }: Output, options: { json?: boolean }): void => {
    stdout.write(`${options.json ? JSON.stringify(json, null, 2) : text}\n`)
  }
  const append = (pair: string, earlier: string[] = []): string[] => [...earlier, pair]
  const deviceOption = ['--device <name>', DEVICES.join(', '), 'auto'] as const
  const jsonOption = ['--json', 'print one JSON value'] as const

  const root = new Command('tensorgrove')
    .description('Reinforcement learning as pure functions over trees of tensors, compiled.')
    .version(version)
    .exitOverride()
    .configureOutput({ writeOut: (text) => stdout.write(text), writeErr: (text) => stderr.write(text) })

  root
    .command('train')
    .description('train an agent, evaluate it and save it')
    .argument('<algorithm>', 'such as ppo')
    .requiredOption('--env <id>', 'such as CartPole-v1')
    .option('--seed <n>', 'fixes every random choice (default: 1)', parseValue)
    .option('--steps <n>', "the budget of environment steps (default: the preset's)", parseValue)
    .option('--config <file>', 'settings, as a JSON object')
    .option('--set <key=value>', 'one setting; may be repeated', append)
    .option(...deviceOption)
    .option('--out <dir>', 'the run folder (default: a new one under runs/)')
    .option(...jsonOption)
    .action(async (id, options) => print(await trainCommand(id, options, streams), options))

  root
    .command('eval')
    .description('play fresh episodes with a saved agent')
    .argument('<dir>', 'a run folder')
    .option('--episodes <n>', 'how many (default: 100)', parseValue)
    .option('--seed <n>', "fixes the episodes (default: the run's)", parseValue)
    .option(...deviceOption)
    .option(...jsonOption)
    .action(async (folder, options) => print(await evalCommand(folder, options), options))

  root
    .command('list')
    .description('show the algorithms, environments and presets')
    .argument('[algorithm]', 'show the settings of this one')
    .option(...jsonOption)
    .action((id, options) => print(listCommand(id), options))

  return root
}

/** Runs the command line `args`, and gives the exit code. */
export const runCommand = async (args: readonly string[], streams: Streams): Promise<number> => {
  try {
    await program(streams).parseAsync(args, { from: 'user' })
    return EXIT.success
  } catch (thrown) {
    // Commander has printed its own message.
    if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? EXIT.success : EXIT.badInput
    const { name, message } = toError(thrown)
    streams.stderr.write(`error: ${message}\n`)
    return BAD_INPUT_ERRORS.includes(name) ? EXIT.badInput : EXIT.failure
  }
}
