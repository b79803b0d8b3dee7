#!/usr/bin/env node
import { Console } from 'node:console'
import { runCommand } from './program'

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})
// Nor may a closed terminal, or a full log, keep a run from saving itself.
process.stderr.on('error', () => undefined)

// Stdout is the command's result alone, whatever a user's environment logs.
globalThis.console = new Console(process.stderr)

void runCommand(process.argv.slice(2), process).then((code) => {
  process.exitCode = code
})
