import { SingleBar } from 'cli-progress'
import { shownReturn } from '../display/report/ranking'
import type { EvaluateOptions, Evaluation, Progress } from '../rl'

export { shownReturn }

/** Results go to `stdout`; progress and errors go to `stderr`. */
export interface Streams {
  readonly stdout: NodeJS.WritableStream
  readonly stderr: NodeJS.WritableStream & { readonly isTTY?: boolean }
}

export const EXIT = { success: 0, failure: 1, badInput: 2 } as const

/** What a command has to say, to a program and to a person. */
export interface Output {
  readonly json: unknown
  readonly text: string
  /** 0 by default. */
  readonly exitCode?: number
  /** What the command goes on to do once this is printed. */
  readonly afterwards?: () => Promise<void>
}

export const warner =
  ({ stderr }: Streams) =>
  (message: string): void =>
    void stderr.write(`warning: ${message}\n`)

/** A path as it would be typed. */
export const shellWord = (path: string): string =>
  /^[\w./\\:-]+$/.test(path) ? path : `'${path.replaceAll("'", "'\\''")}'`

export const whole = (n: number): string => Math.round(n).toLocaleString('en-US')

/** Aligned columns. */
export const table = (rows: readonly (readonly string[])[]): string => {
  const widths = rows[0].map((_, column) => rows.reduce((most, row) => Math.max(most, row[column].length), 0))
  const line = (row: readonly string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join('  ')
  return rows.map((row) => line(row).trimEnd()).join('\n')
}

/** The fields of an evaluation that both `train` and `eval` print. */
export const evaluationOutput = ({
  meanReturn,
  stdReturn,
  meanLength,
  returns,
  scores,
}: Evaluation): Output & { readonly json: object } => ({
  json: {
    ...scores,
    evalReturn: meanReturn,
    evalReturnStd: stdReturn,
    evalLength: meanLength,
    episodes: returns.length,
  },
  text: [
    `${shownReturn(meanReturn)} ± ${shownReturn(stdReturn, meanReturn)} over ${whole(returns.length)} fresh episodes`,
    ...Object.entries(scores).map(([name, score]) => `${name} ${Number(score.toPrecision(3))}`),
  ].join(', '),
})

const LOG_LINE_MS = 5000

/** An evaluation that is quicker than this says nothing. */
const QUIET_MS = 3000

/** Options for evaluations, one after another: their warnings, and a line every few seconds of a long one. */
export const watching = (streams: Streams, doing = 'Evaluating'): Pick<EvaluateOptions, 'onProgress' | 'onWarning'> => {
  let [due, lastSteps] = [0, Infinity]
  return {
    onWarning: warner(streams),
    onProgress: ({ episodes, totalEpisodes, steps }) => {
      const now = performance.now()
      if (steps <= lastSteps) due = now + QUIET_MS
      lastSteps = episodes === totalEpisodes ? Infinity : steps
      if (now < due) return
      due = now + LOG_LINE_MS
      // On a terminal, the bar of training may hold the line. It is drawn again below.
      const clear = streams.stderr.isTTY ? '\r\x1b[K' : ''
      streams.stderr.write(
        `${clear}${doing}: ${whole(episodes)}/${whole(totalEpisodes)} episodes, ${whole(steps)} steps\n`,
      )
    },
  }
}

/** A bar on a terminal; anywhere else, a plain line every few seconds and one at the end. */
export const progressBar = (stream: Streams['stderr']): { update: (progress: Progress) => void; stop: () => void } => {
  let latest: Progress
  let evaluated = 'eval -'
  const status = (): string => {
    const { steps, totalSteps, seconds, episodeReturn } = latest
    const left = whole((seconds * (totalSteps - steps)) / steps)
    const { loss } = latest.metrics
    const own =
      episodeReturn === undefined && loss !== undefined
        ? `loss ${loss.toPrecision(3)}`
        : `return ${episodeReturn?.toFixed(1) ?? '-'}`
    return `${whole(steps)}/${whole(totalSteps)} steps  ${own}  ${evaluated}  ${left} s left`
  }
  const bar = new SingleBar({
    stream,
    format: (options, { progress }) => {
      const filled = Math.round(progress * options.barsize!)
      const picture = stream.isTTY ? `${'█'.repeat(filled).padEnd(options.barsize!, '░')} ` : ''
      return `${picture}${String(Math.floor(progress * 100)).padStart(3)}%  ${status()}`
    },
    barsize: 20,
    linewrap: true,
    noTTYOutput: true,
    notTTYSchedule: LOG_LINE_MS,
    synchronousUpdate: false,
  })
  return {
    update: (progress) => {
      const first = latest === undefined
      latest = progress
      const { evalReturn, validationLoss } = progress.scores
      if (evalReturn !== undefined) evaluated = `eval ${evalReturn.toFixed(1)}`
      if (validationLoss !== undefined) evaluated = `validation ${validationLoss.toPrecision(3)}`
      if (first) bar.start(progress.totalSteps, progress.steps)
      else bar.update(progress.steps)
    },
    stop: () => bar.stop(),
  }
}
