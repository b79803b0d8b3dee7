import { Command, CommanderError, Option } from 'commander'
import { toError } from 'fp-ts/lib/Either.js'
import { version } from '../../package.json'
import { checkCommand } from './check'
import { collectCommand } from './collect'
import { driveCommand } from './drive'
import { evalCommand } from './eval'
import { exportCommand } from './export'
import { generateCommand } from './generate'
import { inspectCommand } from './inspect'
import { listCommand } from './list'
import { withoutPasswords } from './passwords'
import { playCommand } from './play'
import { EXIT, type Output, type Streams } from './print'
import { reportCommand } from './report'
import type { Subcommand } from './subcommand'
import { sweepCommand } from './sweep'
import { trainCommand } from './train'
import { tuneCommand } from './tune'
import { watchCommand } from './watch'
import { workerCommand } from './worker'

const SUBCOMMANDS: readonly Subcommand<never, never>[] = [
  trainCommand,
  evalCommand,
  exportCommand,
  collectCommand,
  inspectCommand,
  reportCommand,
  watchCommand,
  checkCommand,
  listCommand,
  playCommand,
  driveCommand,
  generateCommand,
  sweepCommand,
  tuneCommand,
  workerCommand,
]

const BAD_INPUT_ERRORS = ['InputError', 'DeviceError']

export const program = (
  streams: Streams,
  print: (output: Output, options: { json?: boolean }) => void,
  complain: (text: string) => void,
): Command => {
  const { stdout, stderr } = streams
  const root = new Command('tensorgrove')
    .description('Reinforcement learning as pure functions over trees of tensors, compiled.')
    .version(version)
    .exitOverride()
    .configureOutput({
      writeOut: (text) => stdout.write(text),
      writeErr: (text) => stderr.write(text),
      outputError: complain,
    })

  for (const { name, description, options, run } of SUBCOMMANDS) {
    const command = options(root.command(name).description(description))
    command.addOption(new Option('--json', 'print one JSON value').helpGroup('Options:')).action(async () => {
      const flags = command.opts()
      const output = await run(command.processedArgs[0] as never, flags as never, streams)
      print(output, flags)
      await output.afterwards?.()
    })
  }
  return root
}

/** Runs the command line `args`, and gives the exit code. */
export const runCommand = async (args: readonly string[], streams: Streams): Promise<number> => {
  const complain = (text: string): void => void streams.stderr.write(withoutPasswords(text, args))
  let code: number = EXIT.success
  const print = ({ json, text, exitCode = EXIT.success }: Output, options: { json?: boolean }): void => {
    streams.stdout.write(`${options.json ? JSON.stringify(json, null, 2) : text}\n`)
    code = exitCode
  }
  try {
    await program(streams, print, complain).parseAsync(args, { from: 'user' })
    return code
  } catch (thrown) {
    // Commander has printed its own message.
    if (thrown instanceof CommanderError) return thrown.exitCode === 0 ? EXIT.success : EXIT.badInput
    const { name, message } = toError(thrown)
    complain(`error: ${message}\n`)
    return BAD_INPUT_ERRORS.includes(name) ? EXIT.badInput : EXIT.failure
  }
}
