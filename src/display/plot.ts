import type { Tensor } from '@tensorflow/tfjs'
import type { TopLevelSpec } from 'vega-lite'
import { isNode, TreeError } from '../tree'
import { requireRecords } from '../tree/arguments'
import { describe } from '../tree/describe'
import { exportsOf, missingPeer } from './peers'
import { isTensor } from './preview'
import { printable } from './text'

/** A list of numbers, or a tensor of rank 1. */
type Values = ArrayLike<number> | Tensor

/** Heights at 0, 1, 2..., or points with their own `x`. */
export type Line = Values | { readonly x: Values; readonly y: Values }

export interface PlotOptions {
  readonly title?: string
  readonly xLabel?: string
  readonly yLabel?: string
  /** A logarithmic y axis. Values that are not positive leave a gap. */
  readonly logY?: boolean
  /** Of the plotting area, in pixels. Default 520 by 260. */
  readonly width?: number
  readonly height?: number
}

interface Point {
  readonly line: string
  readonly x: number
  /** `null` is a gap. */
  readonly y: number | null
  /** Between two gaps a point joins no segment, so it needs a dot. */
  readonly alone: boolean
}

const read = async (name: string, values: unknown): Promise<number[]> => {
  if (isTensor(values) && values.rank === 1) return Array.from(await values.data())
  const list =
    Array.isArray(values) || ArrayBuffer.isView(values) ? Array.from(values as ArrayLike<unknown>) : undefined
  if (list?.every((value) => typeof value === 'number')) return list
  throw new TreeError('A line needs a list of numbers or a tensor of rank 1', [name], `got ${describe(values)}`)
}

const pointsOf = async (name: string, line: Line, logY: boolean): Promise<Point[]> => {
  const paired = typeof line === 'object' && line !== null && 'y' in line
  const heights = await read(name, paired ? line.y : line)
  const xs = paired ? await read(name, line.x) : heights.map((_, i) => i)
  if (xs.length !== heights.length) {
    throw new TreeError('A line needs one x for each y', [name], `got ${xs.length} and ${heights.length}`)
  }
  const ys = heights.map((y, i) => (Number.isFinite(y) && Number.isFinite(xs[i]) && (!logY || y > 0) ? y : null))
  const isGap = (i: number): boolean => (ys[i] ?? null) === null
  return ys.map((y, i) => ({ line: printable(name), x: xs[i], y, alone: y !== null && isGap(i - 1) && isGap(i + 1) }))
}

// Vega-Lite would paste the labels into the expressions that describe each mark.
export const CHART_CONFIG = { mark: { aria: false }, axis: { gridColor: '#e8e8e8' } }

const chart = (names: string[], points: Point[], options: PlotOptions): TopLevelSpec => {
  const { logY, width = 520, height = 260 } = options
  const [title, xLabel, yLabel] = [options.title, options.xLabel, options.yLabel].map((text) => text && printable(text))
  const single = names.length === 1
  return {
    title,
    width,
    height,
    data: { values: points },
    encoding: {
      x: {
        field: 'x',
        type: 'quantitative',
        title: xLabel ?? null,
        scale: { zero: false, nice: false },
        axis: { tickCount: 8 },
      },
      y: {
        field: 'y',
        type: 'quantitative',
        title: yLabel ?? (single ? names[0] : null),
        axis: { tickCount: 5 },
        scale: logY ? { type: 'log' } : { zero: false },
      },
      color: {
        field: 'line',
        type: 'nominal',
        scale: { domain: names },
        legend: single ? null : { title: null, symbolType: 'stroke', symbolStrokeWidth: 3 },
      },
    },
    layer: [
      { mark: { type: 'line', strokeWidth: 1.8 } },
      { mark: { type: 'point', opacity: 1, size: 12 }, transform: [{ filter: { field: 'alone', equal: true } }] },
    ],
    config: CHART_CONFIG,
  }
}

/** A chart as an `<svg>` element. `caller` is named if a package is missing. */
export const drawChart = async (caller: string, described: TopLevelSpec): Promise<string> => {
  const missing = missingPeer(caller, 'vega@5 vega-lite@5')
  const { parse, View } = exportsOf(await import('vega').catch(missing))
  const { compile } = exportsOf(await import('vega-lite').catch(missing))
  const view = new View(parse(compile(described).spec), { renderer: 'none' })
  return view.toSVG().finally(() => view.finalize())
}

/**
 * Named lines as an `<svg>` element: `linePlot({ train: losses, test: { x: steps, y: testLosses } })`. NaN and
 * infinities leave gaps. Needs the optional packages `vega` and `vega-lite`.
 */
export const linePlot = async (lines: Readonly<Record<string, Line>>, options: PlotOptions = {}): Promise<string> => {
  requireRecords('linePlot', { options })
  if (!isNode(lines)) throw new TreeError('A plot needs a record of named lines', [], `got ${describe(lines)}`)
  const points = await Promise.all(
    Object.entries(lines).map(([name, line]) => pointsOf(name, line, options.logY ?? false)),
  )
  return drawChart('linePlot', chart(Object.keys(lines).map(printable), points.flat(), options))
}
