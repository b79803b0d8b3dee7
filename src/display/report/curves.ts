export type Row = Readonly<Record<string, number>>

/** `x` rises. */
export interface Curve {
  readonly x: readonly number[]
  readonly y: readonly number[]
}

const MOST_POINTS = 400

export const mean = (values: readonly number[]): number => values.reduce((sum, value) => sum + value, 0) / values.length

/** A long curve as the means of its stretches, each placed at the end of its stretch. */
const thinned = ({ x, y }: Curve): Curve => {
  const size = Math.max(1, Math.ceil(x.length / MOST_POINTS))
  const starts = Array.from({ length: Math.ceil(x.length / size) }, (_, i) => i * size)
  return {
    x: starts.map((start) => x[Math.min(start + size, x.length) - 1]),
    y: starts.map((start) => Number(mean(y.slice(start, start + size)).toPrecision(6))),
  }
}

export const curveOf = (rows: readonly Row[], metric: string): Curve => {
  const points = rows.filter((row) => Number.isFinite(row[metric])).sort((a, b) => a.steps - b.steps)
  return thinned({ x: points.map((row) => row.steps), y: points.map((row) => row[metric]) })
}

const heightAt = ({ x, y }: Curve, at: number): number => {
  const i = x.findIndex((step) => step >= at)
  return x[i] === at ? y[i] : y[i - 1] + ((y[i] - y[i - 1]) * (at - x[i - 1])) / (x[i] - x[i - 1])
}

/** The mean of curves, only where all of them exist: otherwise it would jump where the shortest ends. */
export const meanCurve = (curves: readonly Curve[]): Curve => {
  const isShared = (at: number): boolean => curves.every(({ x }) => x[0] <= at && at <= x[x.length - 1])
  const x = [...new Set(curves.flatMap((curve) => curve.x))].filter(isShared).sort((a, b) => a - b)
  return thinned({ x, y: x.map((at) => mean(curves.map((curve) => heightAt(curve, at)))) })
}
