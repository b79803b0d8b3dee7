import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync } from 'node:fs'
import { freemem, tmpdir } from 'node:os'
import { join } from 'node:path'
import type { Finding, Suite } from './harness'
import { benchFile } from './peers'
import type { StackedRun } from './workloads/stacked-run'

const gigabytes = (bytes: number): string => `${(bytes / 1e9).toFixed(2)} GB`

const measure = (steps: number): Finding[] => {
  const name = `${steps.toLocaleString('en')} steps of 84x84x4 in replay`
  if (freemem() < 10_000 * steps) return [{ name, detail: `It needs ${gigabytes(10_000 * steps)} of memory`, unit: '' }]
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-'))
  const run = (mode: string): StackedRun => {
    const args = ['--import', 'tsx', benchFile('workloads/stacked-run.ts'), folder, String(steps), mode]
    return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' }))
  }
  try {
    const [filled, resumed] = [run('fill'), run('resume')]
    const [longest, total] = [Math.max(...filled.pauses), filled.pauses.reduce((sum, pause) => sum + pause)]
    return [
      {
        name,
        detail: `The whole state of the run. The process peaked at ${gigabytes(filled.peakBytes)}`,
        value: filled.stateBytes / 1e9,
        unit: 'GB',
        atMost: (8 * steps) / 1e6,
      },
      {
        name: 'The longest pause for a checkpoint, against writing the state whole',
        detail: `${longest.toFixed(2)} s against ${filled.wholeSeconds!.toFixed(1)} s. All pauses took ${total.toFixed(1)} s of ${filled.seconds.toFixed(0)} s`,
        value: longest / filled.wholeSeconds!,
        unit: 'x',
        atMost: 0.1,
      },
      {
        name: 'Peak memory on resuming, against the first run',
        detail: `${gigabytes(resumed.peakBytes)}, and ${resumed.seconds.toFixed(0)} s`,
        value: resumed.peakBytes / filled.peakBytes,
        unit: 'x',
        atMost: 1.1,
      },
    ]
  } finally {
    rmSync(folder, { recursive: true })
  }
}

/** A full buffer of stacked frames on the native tier, and its checkpoints. It takes 9 GB of memory and 16 GB of disk. */
export const frames: Suite = async () => measure(1_000_000)
