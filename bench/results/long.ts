// A long run goes through the command, as a user's would. It keeps its folder, and so goes on after an interruption.
import { spawnSync } from 'node:child_process'
import { createHash } from 'node:crypto'
import { existsSync, mkdirSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { presetFor } from '../../src/rl/core/algorithm'
import { writeAtomically } from '../../src/node/files'
import { rounded, type Measured } from './measure'
import type { Row } from './rows'

const RUNS = 'runs/results'
const TICKS = 100

/** The processor time of the processes that this one has waited for, Python's included. Off Linux, the clock's time. */
const childSeconds = (): number => {
  if (process.platform !== 'linux') return performance.now() / 1000
  const fields = readFileSync('/proc/self/stat', 'utf8').split(') ').at(-1)!.split(' ')
  return (Number(fields[13]) + Number(fields[14])) / TICKS
}

/** `flags` go to the command, such as `--python`. */
export const measureLong = (row: Row, seed: number, flags: readonly string[]): Measured => {
  const settings = { ...presetFor(row.algorithm, row.env)?.config, ...row.config }
  const digest = createHash('sha256').update(JSON.stringify(settings)).digest('hex').slice(0, 8)
  const folder = join(RUNS, `${row.name.replace(/\W+/g, '-')}-${digest}-${seed}`)
  const timeFile = `${folder}.seconds`
  const sets = Object.entries(row.config).flatMap(([name, value]) => ['--set', `${name}=${JSON.stringify(value)}`])
  const evaluations = ['--eval-every', '0', '--final-episodes', String(row.episodes)]
  const fresh = [row.algorithm.id, '--env', row.env, '--seed', String(seed), ...sets, ...evaluations, '--out', folder]
  const args = ['train', ...(existsSync(join(folder, 'run.json')) ? ['--resume', folder] : fresh), ...flags, '--json']

  mkdirSync(RUNS, { recursive: true })
  const before = childSeconds() - (existsSync(timeFile) ? Number(readFileSync(timeFile, 'utf8')) : 0)
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--import', 'tsx', 'src/cli/main.ts', ...args], {
    encoding: 'utf8',
    maxBuffer: Infinity,
  })
  const seconds = Math.round(childSeconds() - before)
  writeAtomically(timeFile, String(seconds))
  if (status !== 0) throw new Error(`${row.name}, seed ${seed}: ${stderr.trim().split('\n').slice(-5).join('\n')}`)
  const { steps, evalReturn, scores = {} } = JSON.parse(stdout) as Measured
  return { seed, steps, seconds, evalReturn: rounded(evalReturn), scores }
}
