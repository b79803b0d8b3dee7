// `npm run results [-- name...]` reruns presets and diagnostics, and rewrites their files here and their tables in the docs.
// A name is an algorithm, an environment, or a row such as dqn/CartPole-v1; or diagnostics, or diagnostics/dqn.
// With `--table` nothing is run. `--device native` checks the presets' targets, and leaves cpu's published figures.
import { parseArgs } from 'node:util'
import { useDevice } from 'tensorgrove/ttensor'
import type { DeviceName } from '../../src/ttensor/device'
import { diagnose, diagnosed, diagnosticsTable, meetsGoal, type Scores } from '../diagnostics/rows'
import { measure, type Measured } from './measure'
import { markdownTable, publish } from './publish'
import { rows } from './rows'
import { isMet, resultsTable } from './table'

const { values, positionals: names } = parseArgs({
  options: {
    table: { type: 'boolean' },
    device: { type: 'string', default: 'cpu' },
    threads: { type: 'string', default: '1' },
  },
  allowPositionals: true,
})

const publishRuns = (fresh: Record<string, readonly Measured[]>): Promise<string> =>
  publish('results', fresh, (results) => resultsTable(rows, results))

const publishScores = (fresh: Record<string, Scores>): Promise<string> =>
  publish('diagnostics', fresh, (results) => markdownTable(diagnosticsTable(results)))

interface Job {
  readonly name: string
  readonly env?: string
  /** Whether it met its target. */
  run(): Promise<boolean>
}

const jobs: readonly Job[] = [
  ...rows.map((row) => ({
    ...row,
    run: async () => {
      const runs: Measured[] = []
      for (const seed of row.seeds) runs.push(await measure(row, seed))
      const figures = runs.map((run) => `${run.evalReturn} in ${run.seconds} s ${JSON.stringify(run.scores)}`)
      console.log(`${row.name}: ${figures.join(', ').replaceAll(' {}', '')}`)
      if (values.device === 'cpu') await publishRuns({ [row.name]: runs })
      return isMet(row, runs)
    },
  })),
  ...diagnosed.map((algorithm) => ({
    name: `diagnostics/${algorithm.id}`,
    run: async () => {
      const fresh = { [algorithm.id]: await diagnose(algorithm) }
      console.log(diagnosticsTable(fresh)[1].join(' | '))
      await publishScores(fresh)
      return meetsGoal(algorithm.id, fresh[algorithm.id])
    },
  })),
]

const isNamed = ({ name, env }: Job, given: string): boolean => env === given || `${name}/`.startsWith(`${given}/`)

const unknown = names.find((name) => !jobs.some((job) => isNamed(job, name)))
if (unknown !== undefined) {
  console.error(`There is no row "${unknown}". The rows are: ${jobs.map(({ name }) => name).join(', ')}`)
  process.exit(2)
}

await useDevice(values.device as DeviceName, { threads: Number(values.threads) })
const wanted = jobs.filter((job) => !values.table && (names.length === 0 || names.some((name) => isNamed(job, name))))
for (const job of wanted) {
  if (await job.run()) continue
  console.log(`${job.name} MISSED its target.`)
  process.exitCode = 1
}
if (values.table) console.log(await publishRuns({}))
if (values.table || wanted.some(({ name }) => name.startsWith('diagnostics/'))) console.log(await publishScores({}))
