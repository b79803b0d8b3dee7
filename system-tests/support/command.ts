import { spawn, type ChildProcess } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { setTimeout as sleep } from 'node:timers/promises'
import { expect, onTestFinished } from 'vitest'

export const CLI = fileURLToPath(new URL('../../dist/cli.js', import.meta.url))

/** Starts a program. It is killed when the test ends, if not before. */
export const launch = (program: string, args: string[], options = {}) => {
  const child: ChildProcess = spawn(program, args, options)
  const text = { stdout: '', stderr: '' }
  for (const name of ['stdout', 'stderr']) child[name].on('data', (chunk) => (text[name] += chunk))
  const ended = new Promise<typeof text & { code: number | null; signal: string | null }>((resolve) =>
    child.on('close', (code, signal) => resolve({ code, signal, ...text })),
  )
  onTestFinished(() => void child.kill('SIGKILL'))
  /** Waits for `condition`, which must come about while the program runs. */
  const until = async (condition: (stderr: string) => boolean) => {
    while (!condition(text.stderr)) {
      expect(child.exitCode, text.stderr).toBeNull()
      await sleep(1)
    }
  }
  return { child, ended, until }
}

/** Starts the built command. */
export const start = (...args: string[]) => launch(process.execPath, [CLI, ...args])

/** Runs the built command, which must succeed, and gives its JSON. */
export const succeed = async (...args: string[]) => {
  const { code, stdout, stderr } = await start(...args, '--json').ended
  expect(code, stderr).toBe(0)
  return JSON.parse(stdout)
}
