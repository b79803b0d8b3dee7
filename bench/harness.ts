/** One line of the report: a measured figure, and the bound that it should meet. */
export interface Finding {
  readonly name: string
  /** The raw measurements behind the figure, or why there is none ("PyTorch is not installed"). */
  readonly detail: string
  /** Absent when a peer is missing. */
  readonly value?: number
  readonly unit: string
  readonly atLeast?: number
  readonly atMost?: number
}

/** What the command line asks of a suite that races other libraries. */
export interface Selection {
  /** Only the rows whose ids start with this. */
  readonly rows?: string
  /** Only these sides. */
  readonly sides?: readonly string[]
  /** Counts processor time, summed over threads, for a machine that is busy with other work. */
  readonly processorTime?: boolean
}

/** A group of measurements; `npm run bench -- <name>` runs one alone. */
export type Suite = ((selection?: Selection) => Promise<readonly Finding[]>) & { readonly rows?: readonly string[] }

/** A suite whose rows can be run alone. */
export const eachRow = <Row>(
  rows: Readonly<Record<string, Row>>,
  measure: (row: Row, selection: Selection) => Promise<readonly Finding[]>,
): Suite => {
  const suite: Suite = async (selection = {}) => {
    const findings: Finding[] = []
    for (const [id, row] of Object.entries(rows))
      if (id.startsWith(selection.rows ?? '')) findings.push(...(await measure(row, selection)))
    return findings
  }
  return Object.assign(suite, { rows: Object.keys(rows) })
}

export const median = (values: readonly number[]): number => [...values].sort((a, b) => a - b)[values.length >> 1]

/** The processor time that this process has used so far. */
export const cpuSeconds = (): number => {
  const { user, system } = process.cpuUsage()
  return (user + system) / 1e6
}

/** Mean milliseconds per call over at least `milliseconds`. */
const timeWindow = (run: () => unknown, milliseconds: number): number => {
  const start = performance.now()
  let calls = 0
  for (let batch = 1; performance.now() - start < milliseconds; batch = Math.ceil(calls / 4)) {
    for (let i = 0; i < batch; i++) run()
    calls += batch
  }
  return (performance.now() - start) / calls
}

/** Median milliseconds per call of each rival. They are warmed up, then take turns, so that drift hits all alike. */
export const race = <Name extends string>(
  rivals: Record<Name, () => unknown>,
  { rounds = 7, milliseconds = 150 } = {},
): Record<Name, number> => {
  const entries = Object.entries<() => unknown>(rivals)
  for (const [, run] of entries) timeWindow(run, 3 * milliseconds)
  const laps = Array.from({ length: rounds }, () => entries.map(([, run]) => timeWindow(run, milliseconds)))
  const medians = entries.map(([name], i) => [name, median(laps.map((lap) => lap[i]))])
  return Object.fromEntries(medians) as Record<Name, number>
}
