import { escapeMarkup as text } from '../text'
import { settingNames, settingOf, varies, type Group, type ReportedRun } from './groups'
import { folded, labelled, note, row, table, whole } from './markup'
import { estimateCells, estimateOf, ranked, shownReturn, type Sample } from './ranking'

const last = ({ rows }: ReportedRun, metric: string): number | undefined =>
  rows.findLast((logged) => metric in logged)?.[metric]

const shown = (value: number | undefined): string => (value === undefined ? '-' : shownReturn(value))

/** The final evaluation where it is stored, and otherwise the last periodic one. */
const returnOf = (run: ReportedRun): number | undefined =>
  typeof run.final === 'string' ? undefined : (run.final ?? last(run, 'evalReturn'))

const sampleOf = ({ runs }: Group): Sample => ({
  returns: runs.flatMap((run) => returnOf(run) ?? []),
  failed: runs.filter(({ final }) => typeof final === 'string').length,
})

export const bestFirst = <Run extends ReportedRun>(groups: readonly Group<Run>[]): Group<Run>[] =>
  ranked(groups, sampleOf)

const FINAL = 'final evaluation, on 100 fresh episodes'
const PERIODIC = 'last periodic evaluation'

/** Empty if there is nothing to compare. */
export const rankingTable = (groups: readonly Group[]): string => {
  const runs = groups.flatMap((group) => group.runs)
  const scored = runs.filter((run) => returnOf(run) !== undefined)
  if (runs.length < 2 || scored.length === 0) return ''
  const all = scored.map((run) => returnOf(run)!)
  const [low, high] = [Math.min(...all), Math.max(...all)]
  const at = (value: number): number => (high > low ? (100 * (value - low)) / (high - low) : 50)
  const mark = (kind: string, from: number, to = from): string =>
    `<i class="${kind}" style="left:${at(from).toFixed(1)}%;right:${(100 - at(to)).toFixed(1)}%"></i>`
  const line = (group: Group, index: number): string => {
    const { returns, failed } = sampleOf(group)
    const estimate = returns.length > 0 ? estimateOf(returns) : undefined
    const marks = [
      estimate?.interval ? mark('interval', ...estimate.interval) : '',
      ...returns.map((value) => mark('seed', value)),
      estimate ? mark('iqm', estimate.iqm) : '',
    ]
    const seeds = `${returns.length}${failed > 0 ? `, ${failed} failed` : ''}`
    const strip = `<span class="strip" style="color:${group.colour}">${marks.join('')}</span>`
    return row([estimate ? `${index + 1}` : '-', labelled(group), seeds, ...estimateCells(estimate), strip])
  }
  const finals = scored.filter(({ final }) => final !== undefined).length
  const source = finals === 0 ? PERIODIC : finals === scored.length ? FINAL : `${FINAL}, or else its ${PERIODIC}`
  return [
    '<h3>Ranking</h3>',
    table(['', 'Group', 'Seeds', 'IQM', '95% interval', ''], bestFirst(groups).map(line), 'ranking'),
    note(
      `By the interquartile mean (IQM) over seeds of each run's ${source}. A dot is a seed. ` +
        'The interval is a bootstrap, which is too narrow with few seeds. A group with failed runs ranks lower.',
    ),
  ].join('')
}

const stepsOf = (run: ReportedRun): string => {
  const [steps, budget] = [last(run, 'steps'), Number(run.config.steps)]
  if (!run.isUnderWay) return whole(steps)
  return `<progress max="${budget}" value="${steps ?? 0}"></progress> ${whole(steps ?? 0)} of ${whole(budget)}`
}

export const runsTable = (groups: readonly Group[]): string => {
  const hasFinal = groups.some(({ runs }) => runs.some(({ final }) => final !== undefined))
  const line = (group: Group, run: ReportedRun): string =>
    row([
      text(run.name),
      labelled(group),
      text(String(run.config.seed)),
      stepsOf(run),
      last(run, 'seconds')?.toFixed(1) ?? '-',
      shown(last(run, 'episodeReturn')),
      shown(last(run, 'evalReturn')),
      ...(hasFinal ? [typeof run.final === 'string' ? `failed: ${text(run.final)}` : shown(run.final)] : []),
    ])
  const headings = ['Run', 'Group', 'Seed', 'Steps', 'Seconds', 'Training return', 'Periodic evaluation']
  const rows = groups.flatMap((group) => group.runs.map((run) => line(group, run)))
  return (
    table([...headings, ...(hasFinal ? ['Final evaluation'] : [])], rows) +
    note(
      'The training return includes exploration. A periodic evaluation plays few episodes, 10 by default, ' +
        'and so differs from the final one of 100 others, which the terminal prints.',
    )
  )
}

/** The settings in which groups differ come first. */
export const configTable = (groups: readonly Group[]): string => {
  const runs = groups.map((group) => group.runs[0])
  const line = (name: string): string =>
    row([text(name), ...runs.map((run) => text(settingOf(run, name)))], varies(runs, name) ? ' class="varies"' : '')
  const names = settingNames(runs).sort((a, b) => Number(varies(runs, b)) - Number(varies(runs, a)))
  return table(['Setting', ...groups.map(labelled)], names.map(line))
}

/** The search of a tuning, in words and figures. */
export interface ReportedSearch {
  readonly name: string
  readonly env: string
  /** The steps of a run at each rung. */
  readonly rungs: readonly number[]
  /** For each tuned setting. */
  readonly ranges: Readonly<Record<string, string>>
  /** Best first. Each has a return for the rungs that it reached, or an error. */
  readonly trials: readonly {
    readonly label: string
    readonly settings: Readonly<Record<string, unknown>>
    readonly returns: readonly (number | string)[]
  }[]
}

const MOST_TRIALS = 200

export const trialsTable = ({ name, rungs, ranges, trials }: ReportedSearch, isOpen: boolean): string => {
  const names = Object.keys(ranges)
  const figure = (value: number | string | undefined): string =>
    typeof value === 'string' ? `<abbr title="${text(value)}">failed</abbr>` : value === undefined ? '' : shown(value)
  const rows = trials
    .slice(0, MOST_TRIALS)
    .map(({ label, settings, returns }) =>
      row([
        text(label),
        ...rungs.map((_, rung) => figure(returns[rung])),
        ...names.map((setting) => text(JSON.stringify(settings[setting]) ?? '')),
      ]),
    )
  const spans = row(
    ['Range', ...rungs.map(() => ''), ...names.map((setting) => text(ranges[setting]).replace(/,|:|\.\./g, '$&<wbr>'))],
    ' class="note"',
  )
  const help =
    `Each figure is the final evaluation of one run, on a seed of its own, so the best are partly luck.` +
    (trials.length > MOST_TRIALS ? ` These are the first ${MOST_TRIALS}.` : '')
  const headings = ['', ...rungs.map((steps) => `${whole(steps)} steps`), ...names.map(text)]
  const title = `${trials.length === 1 ? '1 trial' : `${whole(trials.length)} trials`} of ${text(name)}`
  return folded(title, note(help) + table(headings, [spans, ...rows], 'trials'), isOpen)
}
