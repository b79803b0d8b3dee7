import type { Command } from 'commander'
import { program } from '../../src/cli/program'
import { code, inline, page, table } from './markdown'

const section = (command: Command): string[] => {
  const help = command.createHelp()
  const rows = [
    ...help.visibleArguments(command).map((given) => [code(given.name()), inline(help.argumentDescription(given))]),
    ...command.options
      .filter(({ hidden }) => !hidden)
      .map((option) => [code(option.flags), inline(help.optionDescription(option))]),
  ]
  const summary = `${code(help.commandUsage(command))}: ${inline(command.description())}.`
  return [`## ${command.name()}`, summary, table(['Argument', 'Meaning'], rows)]
}

export const commandsPage = (): string => {
  const ignore = (): void => {}
  const { commands } = program(process, ignore, ignore)
  return page(
    'Commands and flags',
    "the command's help",
    '[The command](../topics/command.md) describes output, exit codes and config files.',
    ...commands.flatMap(section),
  )
}
