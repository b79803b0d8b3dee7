// Installs the locked dependencies when they are missing or older than the lockfile, so that a fresh clone just runs.
import { spawnSync } from 'node:child_process'
import { statSync } from 'node:fs'

const root = new URL('..', import.meta.url)
const modified = (path) => statSync(new URL(path, root), { throwIfNoEntry: false })?.mtimeMs ?? 0

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  // npm's own output goes to stderr: stdout belongs to the job that follows.
  const { status } = spawnSync('npm ci --include=dev --ignore-scripts', { cwd: root, shell: true, stdio: [0, 2, 2] })
  process.exit(status ?? 1)
}
