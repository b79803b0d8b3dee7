import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** An empty folder that lasts as long as the test. */
export const scratchFolder = () => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}

/** The metrics of a run. A torn line throws. */
export const rowsOf = (folder) =>
  readFileSync(join(folder, 'metrics.jsonl'), 'utf8')
    .split(/(?<=\n)/)
    .map((line) => JSON.parse(line))

export const untimed = ({ seconds, time, ...row }) => row

/** Damages a tensor in a safetensors file, and leaves the header whole. */
export const flipBit = (path) => {
  const bytes = readFileSync(path)
  bytes[bytes.length - 4] ^= 1
  writeFileSync(path, bytes)
}
