import type { JobDevice } from '../node/executor/messages'
import { serve } from '../node/executor/serve'
import { InputError } from '../rl'
import type { EnvironmentFlags } from '../node/remembered'
import { interruptibly } from './interrupts'
import { supervisionOf } from './jobs'
import { append, queueOption, threadsOption, withJobDeviceOptions, withSupervisionOptions } from './options'
import { whole, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { wholeNumber } from './values'

interface WorkerFlags extends Omit<EnvironmentFlags, 'env'> {
  readonly queue?: string
  readonly algorithm?: readonly string[]
  readonly env?: readonly string[]
  readonly device?: JobDevice
  readonly threads?: number
  readonly lockSeconds?: number
}

const runWorker = async (_: undefined, flags: WorkerFlags, streams: Streams): Promise<Output> => {
  const { queue, algorithm: algorithms, env: environments, workers, device, threads, lockSeconds, ...rest } = flags
  if (queue === undefined) throw new InputError('worker needs a queue, as in `worker --queue redis://localhost`.')
  const modules = { ...supervisionOf(rest), algorithms, environments }
  const log = (message: string): unknown => streams.stderr.write(`${message}\n`)
  const jobs = await interruptibly(
    streams,
    (signal) => serve({ queue, modules, workers, device, threads, lockSeconds, signal, log }),
    'Ending the jobs in hand',
  )
  return { json: { jobs }, text: `Did ${whole(jobs)} ${jobs === 1 ? 'job' : 'jobs'}.` }
}

export const workerCommand: Subcommand<undefined, WorkerFlags> = {
  name: 'worker',
  description: 'do the jobs of a queue',
  options: (command) =>
    withSupervisionOptions(
      withJobDeviceOptions(command, "the caller's")
        .addOption(queueOption())
        .option(...threadsOption)
        .option('--algorithm <module>', 'an algorithm of your own to serve; may be repeated', append)
        .option('--env <id>', 'a module or gymnasium:<id> to serve; may be repeated', append)
        .option(
          '--lock-seconds <n>',
          'others take over its jobs after so long a silence (default: 15)',
          wholeNumber(1, 3600),
        ),
    ),
  run: runWorker,
}
