// Options that several commands take.
import { Option, type Command } from 'commander'
import { JOB_DEVICES } from '../node/executor/messages'
import { DEVICES, MOST_THREADS } from '../ttensor/device'
import { anyNumber, seconds, wholeNumber } from './values'

export const ENV =
  'an id such as CartPole-v1, a module such as ./my-env.ts, gymnasium:<id>, pettingzoo:<name>, or text:<file>'
export const deviceOption = ['--device <name>', `${DEVICES.join(', ')} (default: auto)`] as const
export const nativeThreadsOption = [
  '--threads <n>',
  'of the native device (default: one for each core)',
  wholeNumber(1, MOST_THREADS),
] as const
export const sampleOption = ['--sample', 'draw actions as in training, and do not take the best'] as const
export const checkpointOption = ['--checkpoint <which>', 'latest or best (default: latest)'] as const
export const algorithmOption = [
  '--algorithm <module>',
  "that of an algorithm of your own (default: the run's)",
] as const
export const portOption = [
  '--port <n>',
  'of the live page, on 127.0.0.1 (default: a free one)',
  wholeNumber(0, 65_535),
] as const
export const threadsOption = ['--workers <n>', 'threads (default: one for each core)', wholeNumber(1, 256)] as const

/** It has no parser, since Commander quotes a value that one refuses. */
export const queueOption = (): Option =>
  new Option('--queue <url>', 'the Redis that holds the jobs, as redis://host:6379, or rediss:// for TLS')

/** For a command whose work is all in jobs. */
export const withJobDeviceOptions = (command: Command, byDefault: string): Command =>
  command
    .addOption(new Option('--device <name>', `that of the jobs (default: ${byDefault})`).choices(JOB_DEVICES))
    .option(
      '--threads <n>',
      'of the native device, for each job (default: the workers share the cores)',
      wholeNumber(1, MOST_THREADS),
    )

export const append = (pair: string, earlier: string[] = []): string[] => [...earlier, pair]

export const withSupervisionOptions = (command: Command): Command =>
  command
    .optionsGroup('Stateful and Gymnasium environments:')
    .option('--env-timeout <seconds>', 'the longest that a reset or a step may take', seconds)
    .option('--env-retries <n>', 'how often in a row a failed one is replaced', wholeNumber(0))
    .option('--python <path>', 'the Python that has Gymnasium')

/** What every command that opens an environment takes. */
export const withEnvironmentOptions = (command: Command): Command =>
  withSupervisionOptions(
    command
      .optionsGroup('The environment:')
      .option(
        '--max-episode-steps <n>',
        'a time limit: truncate each episode at this step',
        wholeNumber(1, 2 ** 31 - 1),
      )
      .option('--env-arg <name=value>', 'a keyword argument for Gymnasium or PettingZoo; may be repeated', append)
      .option('--env-wrapper <call>', "one of Gymnasium's, as 'FrameStackObservation(4)'; may be repeated", append),
  )

/** For a command that plays in this process. */
export const withPlayingOptions = (command: Command): Command =>
  withEnvironmentOptions(command).option(
    '--workers <n>',
    'threads or Python processes to spread them over; in a run that has jobs, threads for those',
    wholeNumber(0),
  )

export const withRunOptions = (command: Command): Command =>
  command
    .optionsGroup('While it runs:')
    .option('--eval-every <steps>', 'evaluate this often; 0 for never (default: a tenth of the run)', wholeNumber(0))
    .option('--eval-episodes <n>', 'episodes in each of those evaluations (default: 10)', wholeNumber(1, 10_000))
    .option('--stop-at <return>', 'stop once one of them reaches this mean return', anyNumber)
    .option('--log-every <steps>', 'write a line of metrics this often', wholeNumber(1))
