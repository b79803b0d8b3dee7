import { estimateCells } from '../display/report/ranking'
import type { JobDevice } from '../node/executor/messages'
import { sweep } from '../node/sweep'
import { MAX_RUNS } from '../node/sweep/plan'
import type { Sweep, SweepGroup, SweepPoint, SweepRun } from '../node/sweep/types'
import { shownValue } from '../node/tune/space'
import { InputError } from '../rl'
import { show } from '../rl/core/input-error'
import { readingFlags, withDatasetOptions } from './dataset-options'
import { exitCodeOf, interruptibly } from './interrupts'
import { supervisionOf } from './jobs'
import {
  append,
  ENV,
  queueOption,
  threadsOption,
  withJobDeviceOptions,
  withRunOptions,
  withEnvironmentOptions,
} from './options'
import { settingsFrom, type TrainFlags } from './prepare-run'
import { EXIT, shellWord, shownReturn, table, warner, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'
import { parseValue, parseValues } from './values'

interface SweepFlags extends Omit<TrainFlags, 'env'> {
  readonly env: readonly string[]
  readonly device?: JobDevice
  readonly seeds?: string
  readonly grid?: readonly string[]
}

/** `1,2,3`, `1-10`, or both. */
const parseSeeds = (typed: string): number[] =>
  typed.split(',').flatMap((part) => {
    const [, first, last = first] = /^\s*(\d+)\s*(?:(?:-|\.\.)\s*(\d+)\s*)?$/.exec(part) ?? []
    const length = Number(last) - Number(first) + 1
    if (length >= 1 && length <= MAX_RUNS) return Array.from({ length }, (_, index) => Number(first) + index)
    throw new InputError(`--seeds takes up to ${MAX_RUNS} seeds, such as 1,2,3 or 1-10, but got ${show(typed)}.`)
  })

const parseGrid = (axes: readonly string[]): Record<string, unknown[]> => {
  const grid = new Map<string, unknown[]>()
  for (const axis of axes) {
    const at = axis.indexOf('=')
    if (at < 1) throw new InputError(`--grid takes key=value,value, but got ${show(axis)}.`)
    const name = axis.slice(0, at).trim()
    grid.set(name, [...(grid.get(name) ?? []), ...parseValues(axis.slice(at + 1))])
  }
  return Object.fromEntries(grid)
}

const cellsOf = ({ algorithm, env, settings }: SweepPoint): string[] => [
  algorithm,
  env,
  ...Object.values(settings).map(shownValue),
]

const lineOf = ({ algorithm, env, settings, seed, error, evalReturn, seconds }: SweepRun): string => {
  const assignments = Object.entries(settings).map(([name, value]) => `${name}=${shownValue(value)}`)
  const ending = error === undefined ? `${shownReturn(evalReturn!)} in ${seconds!.toFixed(1)} s` : `failed: ${error}`
  return `${[algorithm, env, ...assignments].join(' ')} seed ${seed}: ${ending}`
}

const rowOf = (group: SweepGroup): string[] => {
  const { finished, failed, evalReturn: returns } = group
  const figures = returns && [returns.median, returns.min, returns.max].map((value) => shownReturn(value))
  return [
    ...cellsOf(group),
    `${finished}${failed > 0 ? `, ${failed} failed` : ''}`,
    ...(figures ?? ['-', '-', '-']),
    ...estimateCells(returns),
  ]
}

const textOf = ({ out, report, runs, groups, ranking, interrupted }: Sweep): string => {
  const header = [
    'Algorithm',
    'Environment',
    ...Object.keys(groups[0].settings),
    'Runs',
    'Median return',
    'Min',
    'Max',
    'IQM',
    '95% interval',
  ]
  const failures = runs.filter(({ error }) => error !== undefined).map(lineOf)
  const places = table([
    ['Saved', out],
    ...(report ? [['Report', report]] : []),
    ...(interrupted ? [['Go on with', `the same command, and --out ${shellWord(out)}`]] : []),
  ])
  const parts = [
    table([header, ...ranking.map((index) => rowOf(groups[index]))]),
    failures.join('\n'),
    report || interrupted ? places : '',
  ]
  return parts.filter((part) => part !== '').join('\n\n')
}

const runSweep = async (algorithm: string[], flags: SweepFlags, streams: Streams): Promise<Output> => {
  const { env, seeds, grid = [], device = 'auto', threads, ...shared } = flags
  const { out, workers, queue, evalEvery, evalEpisodes, stopAt, logEvery } = shared
  const [settings, idOf] = await settingsFrom(shared)
  const plan = {
    algorithm,
    env: env.map(idOf),
    dataset: flags.dataset,
    ...readingFlags(flags),
    settings,
    seeds: seeds === undefined ? seeds : parseSeeds(seeds),
    grid: parseGrid(grid),
  }
  const options = { ...supervisionOf(shared), out, workers, queue, evalEvery, evalEpisodes, stopAt, logEvery }
  const onRun = (run: SweepRun, ended: number, total: number): unknown =>
    streams.stderr.write(`${ended}/${total}  ${lineOf(run)}\n`)
  return interruptibly(streams, async (signal) => {
    const result = await sweep(plan, { ...options, device, threads, onRun, onWarning: warner(streams), signal })
    const outcome = result.runs.some(({ error }) => error !== undefined) ? EXIT.failure : EXIT.success
    return { json: result, text: textOf(result), exitCode: result.interrupted ? exitCodeOf(signal.reason) : outcome }
  })
}

export const sweepCommand: Subcommand<string[], SweepFlags> = {
  name: 'sweep',
  description: 'train over seeds and settings in parallel, into one report',
  options: (command) =>
    withEnvironmentOptions(
      withRunOptions(
        withDatasetOptions(withJobDeviceOptions(command, 'auto'))
          .argument('<algorithm...>', 'ids such as ppo, or modules such as ./my-algorithm.ts')
          .requiredOption('--env <id>', `${ENV}; may be repeated`, append)
          .option('--seeds <list>', 'such as 1,2,3 or 1-10 (default: 1-3)')
          .option(
            '--grid <key=values>',
            'values to try, as clip=0.1,0.2 or hidden=[64],[64,64]; may be repeated',
            append,
          )
          .option('--steps <n>', "each run's budget of environment steps (default: the preset's)", parseValue)
          .option('--config <file>', 'settings for every run, in JSON, YAML or TOML')
          .option('--set <key=value>', 'one setting for every run; may be repeated', append)
          .option('--out <dir>', 'the folder for the runs and the report (default: a new one under runs/)')
          .option(...threadsOption)
          .addOption(queueOption().conflicts('workers')),
      ),
    ),
  run: runSweep,
}
