import type { Progress, RunStage } from '../rl'
import { requireRecords } from '../tree/arguments'
import { curveOf, type Row } from './report/curves'
import { updatableSvg } from './notebook'
import { linePlot, type PlotOptions } from './plot'

export interface LivePlotOptions extends PlotOptions {
  /** Metrics or scores. By default `episodeReturn` and `evalReturn`, or `loss` in a run that has neither. */
  readonly metrics?: readonly string[]
}

const POINTS = 200
/** The run stands still while a plot is drawn, so plots are this far apart, or further to keep to their share. */
const [LEAST_MS, DRAWING_SHARE] = [500, 0.02]

/** The stage that draws a run's curves in its tslab cell, and redraws them in place. It needs `vega` and `vega-lite`. */
export const livePlot = (options: LivePlotOptions = {}): RunStage => {
  requireRecords('livePlot', { options })
  const { metrics, ...look } = options
  if (metrics !== undefined && !Array.isArray(metrics)) throw new TypeError('livePlot: metrics is a list of names')
  return ({ onWarning = console.warn }) => {
    const show = updatableSvg('livePlot')
    const rows: Row[] = []
    let [dueAt, before]: [number, Progress?] = [0]

    const isLogged = (name: string): boolean => rows.some((row) => name in row)
    const draw = async (): Promise<void> => {
      const returns = ['episodeReturn', 'evalReturn'].filter(isLogged)
      const names: readonly string[] = metrics ?? (returns.length > 0 ? returns : ['loss'].filter(isLogged))
      const lines = Object.fromEntries(names.map((name) => [name, curveOf(rows, name)]))
      show(await linePlot(lines, { xLabel: 'steps', ...look }))
    }
    return {
      onStart: (progress) => {
        before = progress
        return draw()
      },
      every: ({ totalSteps }) => Math.ceil(totalSteps / POINTS),
      onProgress: async (progress) => {
        const [ended, total] = [progress.episodes - before!.episodes, progress.totalReturn - before!.totalReturn]
        const returned: Row = ended > 0 ? { episodeReturn: total / ended } : {}
        rows.push({ ...progress.metrics, ...progress.scores, ...returned, steps: progress.steps })
        before = progress
        const started = performance.now()
        if (started < dueAt) return
        await draw()
        dueAt = started + Math.max(LEAST_MS, (performance.now() - started) / DRAWING_SHARE)
      },
      onEnd: () => {
        const absent = metrics?.filter((name) => !isLogged(name)) ?? []
        if (absent.length > 0) onWarning(`livePlot has no curve of ${absent.join(', ')}, which the run never reported.`)
        return draw()
      },
    }
  }
}
