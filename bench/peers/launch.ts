import { spawn, spawnSync, type ChildProcessWithoutNullStreams } from 'node:child_process'
import { once } from 'node:events'
import { availableParallelism } from 'node:os'
import { createInterface } from 'node:readline'
import type { Side } from '.'
import type { Problem } from './serve'

const affinity = (): string[] | undefined => {
  const mask = /([\da-f]+)\s*$/.exec(spawnSync('taskset', ['-p', `${process.pid}`], { encoding: 'utf8' }).stdout ?? '')
  return mask ? [...BigInt(`0x${mask[1]}`).toString(2)].reverse().flatMap((bit, i) => (+bit ? `${i}` : [])) : undefined
}

/** The cores that this process may use. `undefined` without `taskset`, and nothing is then pinned. */
export const allowedCores = affinity()
export const coreCount = allowedCores?.length ?? availableParallelism()

/** Starts a command on the last `cores` of the allowed cores. */
export const spawnPinned = (
  command: readonly string[],
  cores: number,
  env: NodeJS.ProcessEnv = {},
): ChildProcessWithoutNullStreams => {
  const [program, ...args] = [...(allowedCores ? ['taskset', '-c', allowedCores.slice(-cores).join()] : []), ...command]
  const threads = { OMP_NUM_THREADS: `${cores}`, MKL_NUM_THREADS: `${cores}`, OPENBLAS_NUM_THREADS: `${cores}` }
  return spawn(program, args, { env: { ...process.env, ...threads, ...env } })
}

export interface Launched {
  /** Sends one line of JSON, and reads one. */
  readonly ask: <Answer>(question: unknown) => Promise<Answer>
  readonly close: () => Promise<unknown>
}

/** A side in a process of its own, which waits for its problem. */
export const launch = (side: Side, { family, cores }: Pick<Problem, 'family' | 'cores'>): Launched => {
  const child = spawnPinned(side.command(family), cores, side.env)
  const closed = once(child, 'close')
  const answers = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
  child.stderr.on('data', (text) => process.stderr.write(text))
  child.stdin.on('error', () => {}) // `ask` reports a child that has died.
  return {
    ask: async (question) => {
      child.stdin.write(`${JSON.stringify(question)}\n`)
      const { value, done } = await answers.next()
      if (done) throw new Error(`${side.name} stopped without an answer`)
      return JSON.parse(value)
    },
    close: () => {
      child.stdin.end()
      return closed
    },
  }
}
