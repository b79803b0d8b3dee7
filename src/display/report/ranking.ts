// Comparing settings over seeds, after Agarwal et al. (2021). The terminal and the page share it, and so agree.
import { mean } from './curves'
import { uniformFrom } from './uniform'

export interface Estimate {
  /** The interquartile mean: that of what remains without the lowest and the highest `floor(n / 4)` values. */
  readonly iqm: number
  /** Its 95% percentile bootstrap interval. One value has none. */
  readonly interval?: readonly [low: number, high: number]
}

const RESAMPLES = 2000

const ascending = (values: readonly number[]): number[] => [...values].sort((a, b) => a - b)

const interquartileMean = (values: readonly number[]): number => {
  const cut = values.length >> 2
  return mean(ascending(values).slice(cut, values.length - cut))
}

/** It depends on the values alone, and not on their order. */
export const estimateOf = (values: readonly number[]): Estimate => {
  const [sorted, uniform] = [ascending(values), uniformFrom(0)]
  const iqm = interquartileMean(sorted)
  if (sorted.length < 2) return { iqm }
  const resample = (): number[] => sorted.map(() => sorted[Math.floor(uniform() * sorted.length)])
  const means = ascending(Array.from({ length: RESAMPLES }, () => interquartileMean(resample())))
  const tail = 0.025 * RESAMPLES
  return { iqm, interval: [means[tail], means[RESAMPLES - 1 - tail]] }
}

/** The return of each seed that has one, and the number that failed. */
export interface Sample {
  readonly returns: readonly number[]
  readonly failed: number
}

/** Best first: by the share of runs that failed, then the interquartile mean, then the mean. Ties keep their order. */
export const ranked = <A>(items: readonly A[], sampleOf: (item: A) => Sample): A[] => {
  const merits = ({ returns, failed }: Sample): number[] =>
    returns.length === 0 ? [-1, 0, 0] : [-failed / (failed + returns.length), interquartileMean(returns), mean(returns)]
  return items
    .map((item) => ({ item, merits: merits(sampleOf(item)) }))
    .sort((a, b) => b.merits.map((merit, i) => merit - a.merits[i]).find(Boolean) ?? 0)
    .map(({ item }) => item)
}

/** The returns of games lie within a few units, where a second decimal tells something. */
export const shownReturn = (value: number, scale = value): string =>
  value.toFixed(Math.abs(scale) < 2 ? 2 : 1).replace(/^-(?=[0.]*$)/, '')

/** The cells under `IQM` and `95% interval`. */
export const estimateCells = (estimate: Estimate | undefined): [string, string] => [
  estimate ? shownReturn(estimate.iqm) : '-',
  estimate?.interval?.map((bound) => shownReturn(bound, estimate.iqm)).join(' to ') ?? '-',
]
