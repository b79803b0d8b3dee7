import { existsSync } from 'node:fs'
import { readdir, rm } from 'node:fs/promises'
import { join } from 'node:path'
import { explain, readBytes, writeAll, writeAtomically } from '../files'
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
  /** Appends the rows noted since the last call. With `sync`, it waits until the disk has them. */
  readonly flush: (sync: boolean) => Promise<void>
}

/** Starts `metrics.jsonl` and its TensorBoard copy anew, with the rows `kept` from before. */
export const openMetricsLog = async (folder: string, kept: readonly Row[]): Promise<MetricsLog> => {
  const now = Date.now() / 1000
  const lines = join(folder, FILES.metrics)
  const events = join(folder, `events.out.tfevents.${Math.floor(now)}.tensorgrove`)
  await writeAtomically(lines, toLines(kept))
  for (const name of await readdir(folder)) if (EVENT_FILE.test(name)) await rm(join(folder, name))
  const opening = Buffer.concat([versionRecord(kept[0]?.time ?? now), toEvents(kept)])
  await writeAll(events, 'w', opening, false).catch(explain('write', events))

  const pending: Row[] = []
  let written = Promise.resolve()
  const append = async (rows: readonly Row[], sync: boolean): Promise<void> => {
    await writeAll(lines, 'a', toLines(rows), sync).catch(explain('write', lines))
    await writeAll(events, 'a', toEvents(rows), false).catch(explain('write', events))
  }
  return {
    add: (row) => void pending.push(row),
    // After one failure the log has a gap, so every later flush fails too, and no checkpoint gets ahead of it.
    flush: (sync) => (written = written.then(() => append(pending.splice(0), sync))),
  }
}
