import { spawnSync, type SpawnSyncReturns } from 'node:child_process'

/** A program and its arguments. No shell ever reads them. */
export type Command = readonly [string, ...string[]]

interface RunOptions {
  readonly cwd?: string
  readonly timeoutSeconds: number
}

const INTERRUPTS: readonly unknown[] = ['SIGINT', 'SIGTERM', 'SIGHUP']

/** Node cannot wait for several children synchronously, so one child does. It ends as the first to fail did. */
const FAN_OUT = `
const [jobs, commands] = JSON.parse(require('fs').readFileSync(0, 'utf8'))
const running = new Set()
const fail = (status, signal) => {
  for (const child of running) child.kill()
  process.removeAllListeners('SIGTERM')
  if (signal) process.kill(process.pid, signal)
  process.exit(status || 1)
}
process.on('SIGTERM', () => fail(1, 'SIGTERM'))
const next = () => {
  if (commands.length === 0) return
  const [file, ...args] = commands.shift()
  const child = require('child_process').spawn(file, args, { stdio: ['ignore', 'ignore', 'inherit'] })
  running.add(child)
  child.on('error', (error) => (console.error(error.message), fail(1)))
  child.on('exit', (status, signal) => (running.delete(child), status === 0 ? next() : fail(status, signal)))
}
for (let job = 0; job < jobs; job++) next()
`

const reasonOf = ({ error, signal, status, stderr }: SpawnSyncReturns<string>, seconds: number): string => {
  const code = (error as NodeJS.ErrnoException | undefined)?.code
  if (code === 'ETIMEDOUT') return `it did not finish in ${seconds} s`
  if (signal) return `it was ended by ${signal}`
  if (error && !status) return error.message
  const lines = stderr.split('\n').filter((line) => line.trim() !== '')
  return (lines.find((line) => /error/i.test(line)) ?? lines[0])?.trim().slice(0, 300) ?? `it exited with ${status}`
}

/** Returns the command's output, or throws an error whose message is one line on why it failed. */
export const run = ([file, ...args]: Command, { cwd, timeoutSeconds }: RunOptions, input?: string): string => {
  // What is preloaded into Node, such as a loader or a sanitiser, is not meant for a compiler.
  const { NODE_OPTIONS, LD_PRELOAD, ...inherited } = process.env
  const env = { ...inherited, ELECTRON_RUN_AS_NODE: '1', ...(cwd && { TMPDIR: cwd }) }
  const attempt = (): SpawnSyncReturns<string> =>
    spawnSync(file, args, { cwd, env, input, encoding: 'utf8', timeout: timeoutSeconds * 1000, maxBuffer: 2 ** 26 })
  let result = attempt()
  // Ctrl-C reaches the whole process group. Since this process lives, it handles the signal, and needs the result to
  // reach a point at which it can stop. A second press ends the second attempt.
  if (!result.error && (INTERRUPTS.includes(result.signal) || result.status === 130)) result = attempt()
  if (result.status === 0) return result.stdout
  throw new Error(reasonOf(result, timeoutSeconds), { cause: result.error ?? result.stderr })
}

/** Runs the commands, `jobs` at a time. */
export const runAll = (commands: readonly Command[], jobs: number, options: RunOptions): void =>
  void run([process.execPath, '-e', FAN_OUT], options, JSON.stringify([jobs, commands]))
