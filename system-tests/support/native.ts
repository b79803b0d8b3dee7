import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { beforeEach, expect, vi } from 'vitest'
import { rowsOf, scratchFolder, untimed } from '../../test/node/scratch'

/** Gives each test of the file an empty cache, which the programs that it starts inherit. */
export const withFreshCaches = () =>
  beforeEach(() => {
    vi.stubEnv('TENSORGROVE_CACHE', scratchFolder())
    return () => void vi.unstubAllEnvs()
  })

/** The names in the cache of this test. */
export const cached = () => readdirSync(join(process.env.TENSORGROVE_CACHE!, 'native'))

/** Names a shell script in `CC`. It answers the probe as `cc` does, and runs `whenCompiling` before any other call. */
export const useCompilerScript = (whenCompiling: string) => {
  const path = join(scratchFolder(), 'compiler')
  writeFileSync(path, `#!/bin/sh\ncase "$*" in *-dM*) ;; *) ${whenCompiling} ;; esac\nexec cc "$@"\n`, { mode: 0o755 })
  vi.stubEnv('CC', path)
}

/** What a run has learned and logged, but for the clocks. */
export const contentsOf = (folder: string) => ({
  bytes: ['policy', 'best', 'latest'].map((name) => readFileSync(join(folder, `${name}.safetensors`), 'base64')),
  rows: rowsOf(folder).map(untimed),
})

export const expectOneLine = (stderr: string, pattern: RegExp) =>
  expect(stderr.split('\n').filter((line) => /^(warning|error)/.test(line))).toEqual([expect.stringMatching(pattern)])
