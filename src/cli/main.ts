#!/usr/bin/env node
import { runCommand } from './program'

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error
})

void runCommand(process.argv.slice(2), process).then((code) => {
  process.exitCode = code
})
