// Work that may be done elsewhere: in this thread, in another, or on another machine.
import type * as t from 'io-ts'
import type { Env } from '../../envs'
import type { Algorithm } from './algorithm'
import { InputError, show } from './input-error'

/** What a job may ask of the worker that does it. */
export interface Workplace {
  /** A built-in algorithm, or one that the worker was started with. Any other id is an error. */
  algorithm(id: string): Algorithm
  /** Likewise, by the id in its spec. */
  environment(id: string): Env
  /** Keeps what `make` gives, such as a compiled program, for later jobs. It is closed when it makes way for others. */
  keep<A extends { close(): unknown }>(key: string, make: () => A): A
}

/**
 * A kind of job. Its input and output are JSON, in which any value may also be a `Uint8Array`. A job may be done twice
 * if a worker dies, so it should depend on its input alone.
 */
export interface JobKind<Input = unknown, Output = unknown> {
  readonly name: string
  readonly input: t.Decoder<unknown, Input>
  readonly output: t.Decoder<unknown, Output>
  perform(input: Input, workplace: Workplace): Promise<Output>
}

/** Does jobs. Only the name of a kind and the input travel: the code is the worker's own. */
export interface Executor {
  /** Settles once, however often the job was begun. Hand over many jobs at a time to keep all workers busy. */
  run<Input, Output>(kind: JobKind<Input, Output>, input: Input): Promise<Output>
  /** Gives up the jobs that have not ended, and frees threads and connections. */
  close(): Promise<void>
}

/** What a worker can run. */
export interface Repertoire {
  readonly algorithms: readonly Algorithm[]
  readonly environments: readonly Env[]
}

const MOST_KEPT = 8

const lacking = (kind: string, option: string, id: string): never => {
  throw new InputError(`The worker has no ${kind} ${show(id)}. Start it with that module, as in worker ${option} FILE.`)
}

/** Does one job at a time in this thread. */
export const inThisThread = ({ algorithms, environments }: Repertoire): Executor => {
  /** The least recently used comes first. */
  const kept = new Map<string, { close(): unknown }>()
  const workplace: Workplace = {
    algorithm: (id) => algorithms.find((known) => known.id === id) ?? lacking('algorithm', '--algorithm', id),
    environment: (id) => environments.find(({ spec }) => spec.id === id) ?? lacking('environment', '--env', id),
    keep: (key, make) => {
      const thing = (kept.get(key) as ReturnType<typeof make> | undefined) ?? make()
      kept.delete(key)
      kept.set(key, thing)
      return thing
    },
  }
  const trim = async (size: number): Promise<void> => {
    for (const [key, thing] of [...kept].slice(0, Math.max(0, kept.size - size))) {
      kept.delete(key)
      await thing.close()
    }
  }
  let isClosed = false
  let idle: Promise<unknown> = Promise.resolve()
  return {
    run: (kind, input) => {
      const done = idle.then(() => {
        if (isClosed) throw new Error('The executor is closed.')
        return kind.perform(input, workplace).finally(() => trim(MOST_KEPT))
      })
      idle = done.catch(() => undefined)
      return done
    },
    close: async () => {
      isClosed = true
      await idle
      await trim(0)
    },
  }
}
