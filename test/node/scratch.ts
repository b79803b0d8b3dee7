import { mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { onTestFinished } from 'vitest'

/** An empty folder that lasts as long as the test. */
export const scratchFolder = () => {
  const folder = mkdtempSync(join(tmpdir(), 'tensorgrove-'))
  onTestFinished(() => rmSync(folder, { recursive: true }))
  return folder
}
