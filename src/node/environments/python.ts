// Environments in Python processes, whichever library they are of. The Python side is python/tensorgrove_bridge.
import { spawn } from 'node:child_process'
import { existsSync } from 'node:fs'
import { basename, dirname, join, resolve } from 'node:path'
import type { Host } from '../../envs/host/host'
import { START_TIMEOUT, within } from '../../envs/host/slot'
import { InputError } from '../../rl/core/input-error'
import { warnOnce, type Warn } from '../../rl/run/warnings'
import { errorCode } from '../files'
import { packageFile } from '../package'
import { frameReader } from './frames'
import { connect, remoteSite, type Launch } from './remote'

/** How long Python has to end by itself, once its input is closed. */
const GRACE_MS = 5000

const KEPT_CHARACTERS = 2000

export interface PythonOptions {
  readonly python?: string
  readonly workers?: number
  readonly timeout?: number
}

/** A module of `tensorgrove_bridge`, and the keyword arguments of its `open_bridge`, beside `render`. */
export interface Bridge {
  readonly module: string
  readonly settings: { readonly name: string } & Readonly<Record<string, unknown>>
}

const processFor =
  (python: string, { module, settings }: Bridge, warn: Warn): Launch =>
  (onReplies, onEnd) => {
    const script = packageFile('python/run_bridge.py')
    const child = spawn(python, ['-u', script, module, JSON.stringify(settings)], { windowsHide: true })
    let lastWords = ''
    const onPrint = (text: string): void => {
      process.stderr.write(text)
      lastWords = (lastWords + text).slice(-KEPT_CHARACTERS)
    }
    child.stderr.setEncoding('utf8').on('data', onPrint)
    child.stdout.on('data', frameReader({ onReplies, onPrint, onWarning: (text) => warn(`${settings.name}: ${text}`) }))
    // A write to a dead process fails; its exit says why.
    child.stdin.on('error', () => {})

    const gone = new Promise<void>((resolve) => {
      child.on('error', (error) => {
        const reason = errorCode(error) === 'ENOENT' ? 'there is no such program' : error.message
        onEnd(`Cannot run ${python}: ${reason}. Name the Python that has Gymnasium with --python.`)
        resolve()
      })
      child.on('exit', (code, signal) => {
        const finish = (): void => {
          clearTimeout(timer)
          for (const stream of [child.stdin, child.stdout, child.stderr]) stream.destroy()
          const words = lastWords.trim() && ` Its last output was:\n${lastWords.trim()}`
          onEnd(`Python ended, with ${signal ? `signal ${signal}` : `exit code ${code}`}.${words}`)
          resolve()
        }
        // The pipes close when all is read, unless a process that the environment started holds them.
        const timer = setTimeout(finish, 200)
        child.on('close', finish)
      })
    })

    return {
      send: (calls) => void child.stdin.write(`${JSON.stringify(calls)}\n`),
      stop: (atOnce) => {
        child.stdin.end()
        const timer = setTimeout(() => child.kill('SIGKILL'), atOnce ? 0 : GRACE_MS)
        return gone.finally(() => clearTimeout(timer))
      },
    }
  }

/** A module as it is imported: by its dotted name, from `folder` if it is a file here or at a path. */
export const locateModule = (given: string): { readonly dotted: string; readonly folder?: string } => {
  const module = given.replace(/\.py$/, '')
  const [folder, dotted] = [resolve(dirname(module)), basename(module)]
  const top = join(folder, dotted.split('.')[0])
  const isLocal = dotted !== module || existsSync(`${top}.py`) || existsSync(join(top, '__init__.py'))
  return { dotted, folder: isLocal ? folder : undefined }
}

/** Asks a bridge to `describe` its environment, and gives that to `build`, with the `open` of its host. */
export const openBridge = async <Result>(
  id: string,
  bridge: Bridge,
  { python = process.platform === 'win32' ? 'python' : 'python3', workers = 1, timeout = 0 }: PythonOptions,
  build: (description: Readonly<Record<string, unknown>>, open: Host['open']) => Result,
): Promise<Result> => {
  if (python === '') throw new InputError(`Cannot open ${id}: name a Python.`)
  // Every process would say the same.
  const [program, warn] = [/[\\/]/.test(python) ? resolve(python) : python, warnOnce()]
  const launch = (render: boolean): Launch =>
    processFor(program, { ...bridge, settings: { ...bridge.settings, render } }, warn)
  const link = connect(launch(false))
  try {
    const description = await within(Math.max(timeout, START_TIMEOUT), link.call(0, 'describe'))
    return build(description as Record<string, unknown>, ({ render }) =>
      remoteSite(launch(render), Math.max(workers, 1)),
    )
  } catch (cause) {
    throw new InputError(`Cannot open ${id}: ${(cause as Error).message}`, { cause })
  } finally {
    await link.stop(false)
  }
}
