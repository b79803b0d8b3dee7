import type { Population } from '../../rl'
import { curveOf, meanCurve, type Curve, type Row } from './curves'

export interface ReportedRun {
  readonly name: string
  readonly algorithm: string
  readonly env: string
  readonly config: Readonly<Record<string, unknown>>
  readonly rows: readonly Row[]
  /** Of a run that trains a pool of policies. */
  readonly population?: Population
  /** Names its group, in place of the settings. */
  readonly label?: string
  /** The mean return of its final evaluation, or the error that ended it. Only sweeps and tunings store this. */
  readonly final?: number | string
  readonly isUnderWay?: boolean
}

/** Runs that differ only in their seed. */
export interface Group<Run extends ReportedRun = ReportedRun> {
  readonly label: string
  readonly colour: string
  readonly runs: readonly Run[]
}

/** Tableau's palette, which reads on light and on dark pages. */
const COLOURS = ['#4e79a7', '#f28e2b', '#59a14f', '#e15759', '#b07aa1', '#76b7b2', '#edc948', '#9c755f', '#ff9da7']

const colourAt = (index: number): string => COLOURS[index] ?? `hsl(${Math.round(index * 137.5) % 360} 55% 50%)`

export const groupBy = <A>(items: readonly A[], keyOf: (item: A) => string): A[][] => {
  const groups = new Map<string, A[]>()
  for (const item of items) {
    const key = keyOf(item)
    if (!groups.has(key)) groups.set(key, [])
    groups.get(key)!.push(item)
  }
  return [...groups.values()]
}

export const settingNames = (runs: readonly ReportedRun[]): string[] =>
  [...new Set(runs.flatMap((run) => Object.keys(run.config)))].filter((name) => name !== 'seed')

export const settingOf = ({ config }: ReportedRun, name: string): string => JSON.stringify(config[name]) ?? ''

export const varies = (runs: readonly ReportedRun[], name: string): boolean =>
  runs.some((run) => settingOf(run, name) !== settingOf(runs[0], name))

/** Each group is named by its algorithm, and by the settings in which the runs of that algorithm differ. */
export const groupRuns = <Run extends ReportedRun>(runs: readonly Run[]): Group<Run>[] => {
  const unlabelled = runs.filter(({ label }) => label === undefined)
  const telling = new Map(
    groupBy(unlabelled, ({ algorithm }) => algorithm).map((peers) => [
      peers[0].algorithm,
      settingNames(peers).filter((name) => varies(peers, name)),
    ]),
  )
  const labelOf = (run: Run): string =>
    run.label ??
    [run.algorithm, ...telling.get(run.algorithm)!.map((name) => `${name}=${settingOf(run, name)}`)].join(' ')
  return groupBy(runs, labelOf).map((members, i) => ({
    label: labelOf(members[0]),
    colour: colourAt(i),
    runs: members,
  }))
}

export interface Chart {
  readonly metric: string
  /** `seeds` is empty for a group of one. */
  readonly groups: readonly { label: string; colour: string; mean: Curve; seeds: readonly Curve[] }[]
}

const LEADING = ['nashConv', 'poolNashConv', 'episodeReturn', 'evalReturn']
const BOOKKEEPING = ['steps', 'seconds', 'time', 'episodes']

/** One chart for each metric that any run has logged; exploitability and returns come first. */
export const chartsOf = (groups: readonly Group[]): Chart[] => {
  const logged = new Set<string>()
  for (const row of groups.flatMap(({ runs }) => runs.flatMap((run) => run.rows)))
    for (const name in row) logged.add(name)
  const others = [...logged].filter((name) => ![...LEADING, ...BOOKKEEPING].includes(name)).sort()
  return [...LEADING.filter((name) => logged.has(name)), ...others].map((metric) => ({
    metric,
    groups: groups.flatMap(({ label, colour, runs }) => {
      const curves = runs.map((run) => curveOf(run.rows, metric)).filter(({ x }) => x.length > 0)
      return curves.length === 0
        ? []
        : [{ label, colour, mean: meanCurve(curves), seeds: curves.length > 1 ? curves : [] }]
    }),
  }))
}
