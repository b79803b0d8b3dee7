import { mkdtemp, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { configCodec, decodeConfig } from '../../rl/core/config'
import { setting } from '../../rl/core/setting'
import { orThrow } from '../../rl/core/awaitable'
import { checkThreads } from '../../ttensor/device'
import { explain } from '../files'
import { usableCores } from '../native/cores'
import { ownExtension, packageFile, threadFlags } from '../package'
import type { DatasetSource } from '../datasets/options'
import type { JobDevice, Transport } from './messages'
import type { WorkerModules } from './modules'

interface ThreadOptions {
  /** For every job, whatever its caller asks for. */
  readonly device?: JobDevice
  /** Those of the native device, in each worker. By default the workers share out the cores. */
  readonly threads?: number
  /** The dataset that the runs of a sweep learn from. */
  readonly dataset?: DatasetSource
}

export interface ThreadData extends ThreadOptions {
  readonly modules: WorkerModules
  /** A folder that goes when the threads do, however they end. */
  readonly scratch: string
}

const MAX_THREADS = 256

/** `workers`, checked. By default one for each core, but no more than there are jobs at a time. */
export const threadCount = (workers: number | undefined, jobs = MAX_THREADS): number => {
  const codec = configCodec({ workers: setting.integer(1, MAX_THREADS)(usableCores(), 'Threads.') })
  return Math.min(orThrow(decodeConfig(codec, { workers })).workers, jobs)
}

/** The script for the same form of the package as this one. */
const script = (): string => {
  const extension = ownExtension()
  return packageFile(extension === '.ts' ? 'src/node/executor/from-source.cjs' : `dist/job-worker${extension}`)
}

/** A pool of threads, each of which does one job at a time. One that crashes fails its job, and is replaced. */
export const openThreads = async (
  count: number,
  modules: WorkerModules,
  options: ThreadOptions = {},
): Promise<Transport> => {
  const { threads = Math.max(1, Math.floor(usableCores() / count)) } = options
  checkThreads(options.threads)
  const { Piscina } = await import('piscina')
  const scratch = await mkdtemp(join(tmpdir(), 'tensorgrove-jobs-')).catch(explain('write to', tmpdir()))
  const pool = new Piscina<Uint8Array, Uint8Array>({
    filename: script(),
    name: 'handle',
    workerData: { ...options, modules, threads, scratch } satisfies ThreadData,
    minThreads: count,
    maxThreads: count,
    stricterFIFO: true,
    // A thread that waits on an atomic would not tend its timers, nor the pipes of its environments.
    atomics: 'disabled',
    execArgv: threadFlags(),
  })
  pool.on('error', (error: Error) => console.warn(`An idle worker thread crashed: ${error.message}`))
  return {
    send: (request) =>
      pool.run(request).catch((cause: Error) => {
        throw new Error(`The job's thread ended: ${cause.message}.`, { cause })
      }),
    close: async () => {
      await pool.destroy()
      await rm(scratch, { recursive: true, force: true })
    },
  }
}
