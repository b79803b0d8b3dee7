import { existsSync, readdirSync, rmSync } from 'node:fs'
import { join } from 'node:path'
import { append, readBytes, writeAtomically } from '../files'
import { FILES } from './layout'
import { scalarsRecord, versionRecord } from './tensorboard'

/** A line of `metrics.jsonl`. `time` is Unix time, in seconds. */
export type Row = Readonly<Record<string, number> & Record<'steps' | 'seconds' | 'time', number>>

const MAX_METRICS_MB = 500
const EVENT_FILE = /^events\.out\.tfevents\.\d+\.tensorgrove$/

const parseRow = (line: string): Row[] => {
  try {
    const numbers = Object.entries(JSON.parse(line)).filter(([, value]) => typeof value === 'number')
    const row = Object.fromEntries(numbers) as Row
    return [row.steps, row.seconds, row.time].every(Number.isFinite) ? [row] : []
  } catch {
    return []
  }
}

/** The whole lines of a run's metrics. One that a crash has torn is left out. */
export const readRows = async (folder: string): Promise<Row[]> => {
  const path = join(folder, FILES.metrics)
  if (!existsSync(path)) return []
  return new TextDecoder()
    .decode(await readBytes(path, MAX_METRICS_MB))
    .split('\n')
    .flatMap(parseRow)
}

const toLines = (rows: readonly Row[]): string => rows.map((row) => `${JSON.stringify(row)}\n`).join('')

const toEvents = (rows: readonly Row[]): Buffer =>
  Buffer.concat(rows.map(({ time, steps, ...scalars }) => scalarsRecord(time, steps, scalars)))

export interface MetricsLog {
  /** Only notes the row. */
  readonly add: (row: Row) => void
  /** Appends the rows noted since the last call. If `durable`, it waits until the disk has them. */
  readonly flush: (durable: boolean) => void
}

/** Starts `metrics.jsonl` and its TensorBoard copy anew, with the rows `kept` from before. */
export const openMetricsLog = (folder: string, kept: readonly Row[]): MetricsLog => {
  const now = Date.now() / 1000
  const lines = join(folder, FILES.metrics)
  const events = join(folder, `events.out.tfevents.${Math.floor(now)}.tensorgrove`)
  writeAtomically(lines, toLines(kept))
  for (const name of readdirSync(folder)) if (EVENT_FILE.test(name)) rmSync(join(folder, name))
  append(events, Buffer.concat([versionRecord(kept[0]?.time ?? now), toEvents(kept)]))

  const pending: Row[] = []
  let failure: unknown
  const flush = (durable: boolean): void => {
    // After one failure the log has a gap, and no checkpoint may get ahead of it.
    if (failure) throw failure
    const rows = pending.splice(0)
    try {
      if (rows.length > 0 || durable) append(lines, toLines(rows), durable)
      if (rows.length > 0) append(events, toEvents(rows))
    } catch (error) {
      throw (failure = error)
    }
  }
  return { add: (row) => void pending.push(row), flush }
}
