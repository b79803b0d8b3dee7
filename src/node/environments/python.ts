// The Python side is python/gymnasium_bridge.py, which describes the messages.
import { spawn } from 'node:child_process'
import { createInterface } from 'node:readline'
import { errorCode } from '../files'
import { packageFile } from '../package'
import type { Launch, Reply } from './remote'

/** Starts each line that is a reply. What Python prints before the bridge takes over its output has no such mark. */
const MARK = '\x1etensorgrove:'

/** How long Python has to end by itself, once its input is closed. */
const GRACE_MS = 5000

const KEPT_CHARACTERS = 2000

const ARRAYS = { float32: Float32Array, float64: Float64Array, uint8: Uint8Array }

/** A list that starts with a dtype is an array in base64, and `["number", "NaN"]` a number that JSON lacks. */
const unpack = (_key: string, value: unknown): unknown => {
  if (!Array.isArray(value) || typeof value[1] !== 'string') return value
  if (value[0] === 'number') return Number(value[1])
  if (!Object.hasOwn(ARRAYS, value[0])) return value
  return new ARRAYS[value[0] as keyof typeof ARRAYS](new Uint8Array(Buffer.from(value[1], 'base64')).buffer)
}

interface Bridge {
  readonly python: string
  /** What `gymnasium.make` takes. */
  readonly name: string
  /** A folder to put on Python's import path. */
  readonly folder?: string
  readonly render: boolean
  /** Where the action mask is, if it is to be observed. */
  readonly mask?: string
}

/** Every copy, in every process, would say the same. */
const said = new Set<string>()

const warnOnce = (message: string): void => {
  if (!said.has(message)) console.warn(message)
  said.add(message)
}

/** A Python process that runs Gymnasium environments. */
export const processFor =
  ({ python, ...settings }: Bridge): Launch =>
  (onReplies, onEnd) => {
    const script = packageFile('python/gymnasium_bridge.py')
    const child = spawn(python, ['-u', script, JSON.stringify(settings)], { windowsHide: true })
    let lastWords = ''
    const pass = (text: string): void => {
      process.stderr.write(text)
      lastWords = (lastWords + text).slice(-KEPT_CHARACTERS)
    }
    child.stderr.setEncoding('utf8').on('data', pass)
    createInterface({ input: child.stdout }).on('line', (line) => {
      const at = line.indexOf(MARK)
      if (at !== 0) pass(`${at < 0 ? line : line.slice(0, at)}\n`)
      if (at < 0) return
      const replies = JSON.parse(line.slice(at + MARK.length), unpack) as (Reply & { warnings?: string[] })[]
      for (const { warnings } of replies) warnings?.forEach((warning) => warnOnce(`${settings.name}: ${warning}`))
      onReplies(replies)
    })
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
