// `npm run results [-- name...]` reruns presets and diagnostics, and rewrites their files here and their tables in the docs.
// A name is an algorithm, an environment, or a row such as dqn/CartPole-v1; or benchmarks, diagnostics or diagnostics/dqn.
// The field's benchmarks run only when named, with the Python that `--python` gives.
// With `--table` nothing is run. `--device native` checks the presets' targets, and leaves cpu's published figures.
import { parseArgs } from 'node:util'
import { useDevice } from 'tensorgrove/ttensor'
import type { DeviceName } from '../../src/ttensor/device'
import { diagnose, diagnosed, diagnosticsTable, meetsGoal, type Scores } from '../diagnostics/rows'
import { measureLong } from './long'
import { measure, type Measured } from './measure'
import { markdownTable, publish } from './publish'
import { rows } from './rows'
import { isMet, resultsTable } from './table'

const { values, positionals: names } = parseArgs({
  options: {
    table: { type: 'boolean' },
    device: { type: 'string', default: 'cpu' },
    python: { type: 'string', default: 'python3' },
    threads: { type: 'string', default: '1' },
  },
  allowPositionals: true,
})

const publishRuns = (fresh: Record<string, readonly Measured[]>, areLong: boolean): Promise<string> =>
  publish(areLong ? 'benchmarks' : 'results', fresh, (results) =>
    resultsTable(
      rows.filter(({ isLong }) => isLong === areLong),
      results,
    ),
  )

const flags = ['--device', 'native', '--threads', values.threads, '--python', values.python]

const publishScores = (fresh: Record<string, Scores>): Promise<string> =>
  publish('diagnostics', fresh, (results) => markdownTable(diagnosticsTable(results)))

interface Job {
  readonly name: string
  readonly env?: string
  readonly isLong?: boolean
  /** Whether it met its target. */
  run(): Promise<boolean>
}

const jobs: readonly Job[] = [
  ...rows.map((row) => ({
    ...row,
    run: async () => {
      const runs: Measured[] = []
      for (const seed of row.seeds) runs.push(row.isLong ? measureLong(row, seed, flags) : await measure(row, seed))
      const figures = runs.map((run) => `${run.evalReturn} in ${run.seconds} s ${JSON.stringify(run.scores)}`)
      console.log(`${row.name}: ${figures.join(', ').replaceAll(' {}', '')}`)
      if (row.isLong || values.device === 'cpu') await publishRuns({ [row.name]: runs }, row.isLong)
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

/** An algorithm's name alone leaves its long rows out. */
const isNamed = ({ name, env, isLong }: Job, given: string): boolean =>
  env === given || (isLong ? [name, 'benchmarks'].includes(given) : `${name}/`.startsWith(`${given}/`))

const unknown = names.find((name) => !jobs.some((job) => isNamed(job, name)))
if (unknown !== undefined) {
  console.error(`There is no row "${unknown}". The rows are: ${jobs.map(({ name }) => name).join(', ')}`)
  process.exit(2)
}

await useDevice(values.device as DeviceName, { threads: Number(values.threads) })
const wanted = jobs.filter(
  (job) => !values.table && (names.length === 0 ? !job.isLong : names.some((name) => isNamed(job, name))),
)
for (const job of wanted) {
  if (await job.run()) continue
  console.log(`${job.name} MISSED its target.`)
  process.exitCode = 1
}
if (values.table) for (const areLong of [true, false]) console.log(await publishRuns({}, areLong))
if (values.table || wanted.some(({ name }) => name.startsWith('diagnostics/'))) console.log(await publishScores({}))
