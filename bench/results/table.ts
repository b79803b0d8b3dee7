import { median } from '../harness'
import type { Measured, Results } from './measure'
import { markdownTable } from './publish'
import type { Row } from './rows'

const shown = (x: number): string => {
  if (x !== 0 && Math.abs(x) < 1e-3) return x.toExponential(0)
  return x.toLocaleString('en', Math.abs(x) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 })
}

/** `500 (487 to 500)`: the median, and the range unless that is one value. */
const spread = (values: readonly number[]): string => {
  const [least, most] = [shown(Math.min(...values)), shown(Math.max(...values))]
  return least === most ? least : `${shown(median(values))} (${least} to ${most})`
}

export const isMet = ({ target = -Infinity, goal }: Row, runs: readonly Measured[]): boolean => {
  if (median(runs.map((run) => run.evalReturn)) < target) return false
  if (!goal) return true
  const score = median(runs.map((run) => run.scores[goal.score]))
  return score >= (goal.atLeast ?? -Infinity) && score <= (goal.atMost ?? Infinity)
}

const aim = ({ target, goal }: Row): string[] => [
  ...(target === undefined ? [] : [shown(target)]),
  ...(goal ? [`${goal.score} ${goal.atLeast === undefined ? '≤' : '≥'} ${shown(goal.atLeast ?? goal.atMost!)}`] : []),
]

/** The score that the goal is about, or all of them. */
const scoresOf = ({ goal }: Row, runs: readonly Measured[]): string[] =>
  goal
    ? [`${goal.score} ${spread(runs.map((run) => run.scores[goal.score]))}`]
    : Object.keys(runs[0].scores).map((name) => `${name} ${shown(median(runs.map((run) => run.scores[name])))}`)

const cells = (row: Row, runs: readonly Measured[], sources: readonly string[]): string[] => {
  const { algorithm, variant, published } = row
  const learns = algorithm.id !== 'random'
  return [
    `\`${algorithm.id}\`${variant ? `, ${variant}` : ''}`,
    [spread(runs.map((run) => run.evalReturn)), ...scoresOf(row, runs)].join('; '),
    aim(row).join('; ') + (isMet(row, runs) ? '' : ' **missed**'),
    learns ? shown(runs[0].steps) : '',
    learns ? shown(median(runs.map((run) => run.seconds)) / (row.isLong ? 60 : 1)) : '',
    published ? `${shown(published.return)} (${sources.indexOf(published.source) + 1})` : '',
  ]
}

const HEADER = ['Environment', 'Algorithm', 'Return', 'Target', 'Steps']

/** The Markdown table of the rows that have been measured, and the sources of the published figures. */
export const resultsTable = (rows: readonly Row[], results: Results): string => {
  const measured = rows.filter(({ name }) => name in results)
  const sources = [...new Set(measured.flatMap(({ published }) => published?.source ?? []))]
  const body = measured.map((row, i) => [
    row.env === measured[i - 1]?.env ? '' : row.env,
    ...cells(row, results[row.name], sources),
  ])
  const header = [...HEADER, rows[0]?.isLong ? 'Minutes' : 'Seconds', 'Published']
  return [markdownTable([header, ...body]), '', ...sources.map((source, i) => `${i + 1}. ${source}`)].join('\n')
}
