import type { Tensor } from '@tensorflow/tfjs'
import { isNode, TreeError } from '../tree'
import { requireRecords } from '../tree/arguments'
import { describe } from '../tree/describe'
import { CHART_CONFIG, drawChart, type PlotOptions } from './plot'
import { isTensor } from './preview'
import { printable } from './text'

/** A list of `[x, y]` pairs, or a tensor `[N, 2]`. */
export type Cloud = readonly (readonly number[])[] | Tensor

export type ScatterOptions = Omit<PlotOptions, 'logY'>

const isPair = (row: unknown): row is number[] =>
  Array.isArray(row) && row.length === 2 && row.every((value) => typeof value === 'number')

const dotsOf = async ([name, cloud]: [string, Cloud]): Promise<{ cloud: string; x: number; y: number }[]> => {
  const rows: unknown = isTensor(cloud) ? await cloud.array() : cloud
  if (!Array.isArray(rows) || !rows.every(isPair)) {
    throw new TreeError('A cloud needs a list of [x, y] pairs or a tensor [N, 2]', [name], `got ${describe(cloud)}`)
  }
  return rows.filter((row) => row.every(Number.isFinite)).map(([x, y]) => ({ cloud: printable(name), x, y }))
}

/**
 * Named clouds of points as an `<svg>` element: `scatterPlot({ data, samples })`. Later clouds lie on top, and points
 * that are not finite are left out. The area is 320 by 320 by default. Needs the optional packages `vega` and `vega-lite`.
 */
export const scatterPlot = async (
  clouds: Readonly<Record<string, Cloud>>,
  options: ScatterOptions = {},
): Promise<string> => {
  requireRecords('scatterPlot', { options })
  if (!isNode(clouds)) throw new TreeError('A plot needs a record of named clouds', [], `got ${describe(clouds)}`)
  const dots = await Promise.all(Object.entries<Cloud>(clouds).map(dotsOf))
  const names = Object.keys(clouds).map(printable)
  const { title, width = 320, height = 320 } = options
  const axis = (field: string, label?: string) =>
    ({ field, type: 'quantitative', title: label ? printable(label) : null, scale: { zero: false } }) as const
  return drawChart('scatterPlot', {
    title: title && printable(title),
    width,
    height,
    data: { values: dots.flat() },
    mark: { type: 'circle', size: 14, opacity: 0.6 },
    encoding: {
      x: axis('x', options.xLabel),
      y: axis('y', options.yLabel),
      color: {
        field: 'cloud',
        type: 'nominal',
        scale: { domain: names },
        legend: names.length === 1 ? null : { title: null, symbolOpacity: 1 },
      },
    },
    config: CHART_CONFIG,
  })
}
