import { escapeMarkup as text } from '../text'
import { LIVE_SCRIPT, SCRIPT, STYLE } from './assets'
import { chartsOf, groupBy, groupRuns, type Chart, type Group, type ReportedRun } from './groups'
import { folded, labelled, note, whole } from './markup'
import { payoffTable } from './payoffs'
import { shownReturn } from './ranking'
import { bestFirst, configTable, rankingTable, runsTable, trialsTable, type ReportedSearch } from './tables'

export interface Episode {
  readonly return: number
  readonly length: number
  /** Whether it may have been cut short. */
  readonly isCut?: boolean
}

/** An episode with the URL of its GIF, or the reason why there is none. */
export type Recorded = (Episode & { readonly src: string }) | { readonly missing: string }

export interface Findings<Run> {
  readonly runs: readonly Run[]
  readonly searches?: readonly ReportedSearch[]
  /** What could not be read. */
  readonly problems?: readonly string[]
}

/** What a page shows. A live page replaces only the blocks that have changed, so figures and controls stand apart. */
export interface Content {
  readonly title: string
  /** HTML. */
  readonly blocks: readonly string[]
  /** One for each `.chart` in the blocks. */
  readonly charts: readonly Chart[]
}

/** The sources of uPlot, which go into the page. */
export interface Plotter {
  readonly script: string
  readonly style: string
}

/** Tells a report, which may be replaced, from another file. */
export const REPORT_MARK = '<meta name="generator" content="tensorgrove">'

const episodeFigure = (group: Group, run: ReportedRun, episode: Recorded): string => {
  const name = text(run.name)
  if ('missing' in episode)
    return `<figure>${labelled(group)}${note(`No episode of ${name}. ${text(episode.missing)}`)}</figure>`
  const facts = `return ${shownReturn(episode.return)} in ${episode.isCut ? 'the first ' : ''}${whole(episode.length)} steps`
  const image = `<img alt="An episode of ${name}" src="${text(episode.src)}">`
  return `<figure>${image}<figcaption>${labelled(group)}<br><span class="note">${name}: ${facts}</span></figcaption></figure>`
}

const curves = (groups: readonly Group[], charts: readonly Chart[]): string => {
  if (charts.length === 0) return note('No metrics have been logged.')
  const figures = charts.map(({ metric }) => `<figure class="chart"><figcaption>${text(metric)}</figcaption></figure>`)
  const keys = groups.map((group) => `<button data-group="${text(group.label)}">${labelled(group)}</button>`)
  const help = [
    groups.some(({ runs }) => runs.length > 1) ? 'A thick line is the mean over seeds, and a thin one is a seed. ' : '',
    'Drag to zoom; double-click to zoom out.',
    groups.length > 1 ? ' Click a name to hide its lines.' : '',
  ]
  const legend = groups.length > 1 ? `<p class="legend">${keys.join('')}</p>` : ''
  return `${note(help.join(''))}${legend}<div class="charts">${figures.join('')}</div>`
}

const payoffTables = (groups: readonly Group[]): string => {
  const figures = groups.flatMap((group) => {
    const [{ name, population }] = group.runs
    const caption = `<figcaption>${labelled(group)} <span class="note">${text(name)}</span></figcaption>`
    return population ? [`<figure>${caption}${payoffTable(population)}</figure>`] : []
  })
  const help =
    'What the member in a row wins in the first seat against the member in a column. Beside each is its share in the policy.'
  return figures.length === 0 ? '' : `<h3>Payoffs</h3>${note(help)}${figures.join('')}`
}

/**
 * A section for each environment, as their returns do not compare. `record` is asked for one run of each group: the
 * first that is under way, or else the first.
 */
export const reportContent = async <Run extends ReportedRun>(
  { runs, searches = [], problems = [] }: Findings<Run>,
  record?: (run: Run) => Recorded | Promise<Recorded>,
): Promise<Content> => {
  const [blocks, allCharts]: [string[], Chart[]] = [[problems.map((problem) => note(text(problem))).join('')], []]
  for (const [{ env }] of groupBy([...runs, ...searches], (found) => found.env)) {
    const members = runs.filter((run) => run.env === env)
    const groups = groupRuns(members)
    const trials = searches.filter((search) => search.env === env).map((s) => trialsTable(s, members.length === 0))
    blocks.push(`<h2>${text(env)}</h2>`)
    if (members.length === 0) {
      blocks.push(...trials)
      continue
    }
    const [ranking, charts, episodes] = [rankingTable(groups), chartsOf(groups), [] as string[]]
    for (const group of bestFirst(groups)) {
      const run = group.runs.find(({ isUnderWay }) => isUnderWay) ?? group.runs[0]
      if (record) episodes.push(episodeFigure(group, run, await record(run)))
    }
    const isUnderWay = members.some((run) => run.isUnderWay)
    allCharts.push(...charts)
    blocks.push(
      ranking,
      ranking ? folded(`${whole(members.length)} runs`, runsTable(groups), isUnderWay) : runsTable(groups),
      ...trials,
      record ? `<h3>Episodes</h3><div class="episodes">${episodes.join('')}</div>` : '',
      `<h3>Curves</h3>${curves(groups, charts)}`,
      payoffTables(groups),
      `<h3>Settings</h3>${configTable(bestFirst(groups))}`,
    )
  }
  const subject = searches.length === 1 ? searches[0].name : runs.length === 1 ? runs[0].name : `${runs.length} runs`
  return { title: `tensorgrove: ${subject}`, blocks, charts: allCharts }
}

const POLICY = "default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'; img-src data:"

/** A page that needs no other file. One that `isLive` asks its server for new content, and for episodes. */
export const reportPage = ({ title, blocks, charts }: Content, plotter: Plotter, isLive = false): string =>
  [
    `<!doctype html><html lang="en"><head><meta charset="utf-8">${REPORT_MARK}`,
    `<meta http-equiv="Content-Security-Policy" content="${POLICY}${isLive ? " 'self'; connect-src 'self'" : ''}">`,
    `<meta name="viewport" content="width=device-width, initial-scale=1"><title>${text(title)}</title>`,
    `<link rel="icon" href="data:,"><style>${plotter.style}${STYLE}</style></head><body>`,
    `<header><h1>${text(title)}</h1>${isLive ? '<span role="status"></span>' : ''}</header>`,
    `<main>${blocks.map((html) => `<div>${html}</div>`).join('\n')}</main>`,
    `<script type="application/json" id="charts">${JSON.stringify(charts).replaceAll('<', '\\u003c')}</script>`,
    `<script>${plotter.script}</script><script>${SCRIPT}${isLive ? LIVE_SCRIPT : ''}</script></body></html>\n`,
  ].join('\n')
