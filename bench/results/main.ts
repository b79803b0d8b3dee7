// `npm run results [-- name...]` reruns presets, and rewrites results.json here and docs/reference/results.md.
// A name is an algorithm, an environment, or a row such as dqn/CartPole-v1. With `--table` nothing is run.
// `--device native` checks the targets on another device, and leaves the published figures of cpu as they are.
import { existsSync, readFileSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { format, resolveConfig } from 'prettier'
import { useDevice } from 'tensorgrove/ttensor'
import type { DeviceName } from '../../src/ttensor/device'
import { writeAtomically } from '../../src/node/files'
import { measure, type Measured, type Results } from './measure'
import { rows, type Row } from './rows'
import { isMet, resultsTable } from './table'

const [DATA, PAGE] = ['bench/results/results.json', 'docs/reference/results.md']
const TABLE = /(<!-- results -->)[^]*(<!-- end of results -->)/

const write = async (filepath: string, text: string): Promise<void> =>
  writeAtomically(filepath, Buffer.from(await format(text, { ...(await resolveConfig(filepath)), filepath })))

/** It reads the files anew each time, so that two commands with different names may run at once. */
const publish = async (fresh: Results): Promise<void> => {
  const results: Results = { ...(existsSync(DATA) ? JSON.parse(readFileSync(DATA, 'utf8')) : {}), ...fresh }
  const current = Object.keys(results).filter((name) => rows.some((row) => row.name === name) || !onlyTable)
  await write(DATA, JSON.stringify(Object.fromEntries(current.sort().map((name) => [name, results[name]]))))
  const table = resultsTable(rows, results)
  await write(
    PAGE,
    readFileSync(PAGE, 'utf8').replace(TABLE, (_, start, end) => `${start}\n\n${table}\n\n${end}`),
  )
}

const isNamed = ({ name, env }: Row, given: string): boolean => env === given || `${name}/`.startsWith(`${given}/`)

const { values, positionals: names } = parseArgs({
  options: {
    table: { type: 'boolean' },
    device: { type: 'string', default: 'cpu' },
    threads: { type: 'string', default: '1' },
  },
  allowPositionals: true,
})
const onlyTable = values.table === true
const unknown = names.find((name) => !rows.some((row) => isNamed(row, name)))
if (unknown !== undefined) {
  console.error(`There is no row "${unknown}". The rows are: ${rows.map(({ name }) => name).join(', ')}`)
  process.exit(2)
}

await useDevice(values.device as DeviceName, { threads: Number(values.threads) })
const wanted = rows.filter((row) => !onlyTable && (names.length === 0 || names.some((name) => isNamed(row, name))))
for (const row of wanted) {
  const runs: Measured[] = []
  for (const seed of row.seeds) runs.push(await measure(row, seed))
  const figures = runs.map((run) => `${run.evalReturn} in ${run.seconds} s ${JSON.stringify(run.scores)}`)
  console.log(`${row.name}: ${figures.join(', ').replaceAll(' {}', '')}${isMet(row, runs) ? '' : '  MISSED'}`)
  if (!isMet(row, runs)) process.exitCode = 1
  if (values.device === 'cpu') await publish({ [row.name]: runs })
}
if (onlyTable) await publish({})
