import { estimateCells } from '../display/report/ranking'
import type { JobDevice } from '../node/executor/messages'
import { tune } from '../node/tune'
import { describeRange, shownValue } from '../node/tune/space'
import type { Finalist, SettingRange, Tuning, TuningOptions, TuningRun } from '../node/tune/types'
import { InputError } from '../rl'
import { show } from '../rl/core/input-error'
import { readingFlags, withDatasetOptions } from './dataset-options'
import { exitCodeOf, interruptibly } from './interrupts'
import { supervisionOf } from './jobs'
import { append, ENV, queueOption, withJobDeviceOptions, withEnvironmentOptions } from './options'
import { settingsFrom, type TrainFlags } from './prepare-run'
import { shellWord, shownReturn, table, warner, whole, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { anyNumber, parseValue, parseValues, wholeNumber } from './values'

interface TuneFlags extends TrainFlags, Pick<TuningOptions, 'minutes' | 'trials'> {
  readonly env: string
  readonly device?: JobDevice
  readonly range?: readonly string[]
}

const NUMBER = String.raw`\s*([-+]?[\d_]*\.?\d+(?:e[-+]?\d+)?)\s*`
const SPAN = new RegExp(String.raw`^\s*(log:)?${NUMBER}\.\.${NUMBER}$`, 'i')

const parseRange = (typed: string): [string, SettingRange] => {
  const at = typed.indexOf('=')
  const [name, text] = [typed.slice(0, at).trim(), typed.slice(at + 1)]
  const [, log, min, max] = SPAN.exec(text) ?? []
  if (at < 1 || (min === undefined && /\.\.|^log:/.test(text))) {
    throw new InputError(`--range takes key=0.1..0.3, key=log:1e-4..1e-2 or key=a,b,c, but got ${show(typed)}.`)
  }
  const number = (digits: string): number => Number(digits.replaceAll('_', ''))
  return [name, min === undefined ? parseValues(text) : { min: number(min), max: number(max), log: log !== undefined }]
}

const clockOf = (seconds: number): string =>
  `${Math.floor(seconds / 60)}:${String(Math.floor(seconds % 60)).padStart(2, '0')}`

const lineOf = ({ trial, isFinal, steps, seed, evalReturn, error }: TuningRun): string => {
  const what = isFinal ? `confirming trial ${trial}, seed ${seed}` : `trial ${trial}, ${whole(steps)} steps`
  return `${what}: ${error === undefined ? shownReturn(evalReturn!) : `failed: ${error}`}`
}

const rowOf = ({ label, returns, failed, iqm, interval }: Finalist): string[] => [
  label,
  `${returns.length}${failed > 0 ? `, ${failed} failed` : ''}`,
  ...estimateCells(iqm === undefined ? undefined : { iqm, interval }),
]

/** The flags that `train` needs again. */
const sourcesOf = ({ env, dataset, python, maxEpisodeSteps }: TuneFlags): string =>
  Object.entries({ env, dataset, python, 'max-episode-steps': maxEpisodeSteps?.toString() })
    .flatMap(([flag, value]) => (value === undefined ? [] : `--${flag} ${shellWord(value)}`))
    .join(' ')

const textOf = (tuning: Tuning, algorithm: string, flags: TuneFlags): string => {
  const { out, report, configFile, finalists, trials, seconds, interrupted } = tuning
  const train = `tensorgrove train ${shellWord(algorithm)} ${sourcesOf(flags)}`
  const places = table([
    ['Tried', `${whole(trials)} in ${clockOf(seconds)}`],
    ['Report', report],
    ...(configFile ? [['Train with', `${train} --config ${shellWord(configFile)}`]] : []),
    ...(interrupted ? [['Go on with', `the same command, and --out ${shellWord(out)}`]] : []),
  ])
  if (finalists.length === 0) return places
  const settings = Object.entries(finalists[0].settings).map(([name, value]) => [name, shownValue(value)])
  return [
    table([['Finalist', 'Seeds', 'IQM', '95% interval'], ...finalists.map(rowOf)]),
    table([['Setting', interrupted ? 'Best so far' : 'Winner'], ...settings]),
    places,
  ].join('\n\n')
}

const runTune = async (algorithm: string, flags: TuneFlags, streams: Streams): Promise<Output> => {
  const { dataset, seed, range = [], out, minutes, trials, workers, queue, device = 'auto', threads } = flags
  const [settings, idOf] = await settingsFrom({ ...flags, seed: undefined })
  const env = idOf(flags.env)
  const ranges = Object.fromEntries(range.map(parseRange))
  const plan = { algorithm, env, dataset, ...readingFlags(flags), settings, ranges, seed }
  const say = (text: string): void => void streams.stderr.write(`${text}\n`)
  const options: TuningOptions = {
    ...supervisionOf(flags),
    ...{ out, minutes, trials, workers, queue, device, threads },
    onWarning: warner(streams),
    onStart: (start) => {
      const steps = start.rungs.map(whole).join(', then ')
      say(
        `${start.seconds > 0 ? 'Resuming' : 'Tuning'} ${algorithm} on ${env} in ${start.out}, with runs of ${steps} steps`,
      )
      say(table(Object.entries(start.ranges).map(([name, found]) => [`  ${name}`, describeRange(found)])))
    },
    onRun: (run, seconds) => say(`${clockOf(seconds)}  ${lineOf(run)}`),
  }
  return interruptibly(streams, async (signal) => {
    const tuning = await tune(plan, { ...options, signal })
    const exitCode = tuning.interrupted ? exitCodeOf(signal.reason) : undefined
    return { json: tuning, text: textOf(tuning, algorithm, { ...flags, env }), exitCode }
  })
}

export const tuneCommand: Subcommand<string, TuneFlags> = {
  name: 'tune',
  description: 'search for good settings, and write them as a config for train',
  options: (command) =>
    withEnvironmentOptions(
      withDatasetOptions(
        withJobDeviceOptions(command, 'auto')
          .argument('<algorithm>', 'an id such as ppo, or a module such as ./my-algorithm.ts')
          .requiredOption('--env <id>', ENV)
          .option('--minutes <n>', 'of wall time, in all (default: 5, or no limit with --trials)', anyNumber)
          .option('--trials <n>', 'the most settings to try', wholeNumber(1))
          .option('--steps <n>', "the budget of a full run (default: the algorithm's, not a preset's)", parseValue)
          .option(
            '--range <key=range>',
            'as clip=0.1..0.3, tau=log:1e-3..0.1 or hidden=[64],[64,64]; may be repeated',
            append,
          )
          .option('--config <file>', 'settings that are not tuned, in JSON, YAML or TOML')
          .option('--set <key=value>', 'one setting that is not tuned; may be repeated', append)
          .option('--seed <n>', 'fixes the draws of settings and the seeds of runs (default: 1)', parseValue)
          .option('--out <dir>', 'its folder; a tuning there is resumed (default: a new one under runs/)')
          .option('--workers <n>', 'runs at a time (default: one for each core, or 4 on a queue)', wholeNumber(1, 256))
          .addOption(queueOption()),
      ),
    ),
  run: runTune,
}
