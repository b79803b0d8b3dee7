// `npm run bench -- [suite[:rows]...] [--sides a,b] [--processor-time]`.
// Each suite runs in a process of its own, so that none warms or burdens another.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { cpus } from 'node:os'
import { fileURLToPath } from 'node:url'
import { parseArgs } from 'node:util'
import type { Finding, Selection, Suite } from './harness'
import { HOW_TO_INSTALL, sides, TIERS } from './peers'
import { allowedCores } from './peers/launch'

/** Each suite is the export of that name in its module. */
const modules: Readonly<Record<string, string>> = {
  updates: './updates',
  training: './training',
  bridge: './bridge',
  mctx: './mctx',
  startup: './startup',
  exported: './exported',
  javascript: './updates',
  memory: './memory',
  compiler: './compiler',
  webgpu: './webgpu',
  gpu: './gpu',
  envs: './envs',
  replay: './replay',
  frames: './frames',
  datasets: './datasets',
  runs: './runs',
  watching: './watching',
  tuning: './tuning',
  search: './search',
  workers: './workers',
  worldModel: './world-model',
  trees: './trees',
  stack: './stack',
}

const CHILD_FLAG = '--in-this-process'

const refuse = (message: string): never => {
  console.error(message)
  process.exit(2)
}

const runHere = async (name: string, selection: Selection): Promise<void> => {
  const suite: Suite = (await import(modules[name]))[name]
  const { rows: prefix } = selection
  if (prefix !== undefined && !suite.rows?.some((id) => id.startsWith(prefix)))
    refuse(
      `${name} has no row "${prefix}". ${suite.rows ? `Its rows are: ${suite.rows.join(', ')}` : 'It runs whole.'}`,
    )
  process.send!(await suite(selection), () => process.exit())
}

/** `undefined` if the suite failed; its error has then been printed. */
const runApart = async (name: string, selection: Selection): Promise<readonly Finding[] | undefined> => {
  const child = fork(fileURLToPath(import.meta.url), [CHILD_FLAG, name, JSON.stringify(selection)], {
    execArgv: [...process.execArgv, '--expose-gc'],
    serialization: 'advanced',
  })
  let findings: Finding[] | undefined
  child.on('message', (message) => (findings = message as Finding[]))
  await once(child, 'close')
  return findings
}

const verdict = ({ value, atLeast, atMost }: Finding): string => {
  if (value === undefined) return 'not run'
  if (atLeast === undefined && atMost === undefined) return ''
  return value >= (atLeast ?? -Infinity) && value <= (atMost ?? Infinity) ? 'met' : 'MISSED'
}

const cells = (finding: Finding): string[] => {
  const { name, value, unit, atLeast, atMost, detail } = finding
  const amount = (x: number) =>
    `${x.toLocaleString('en', { maximumSignificantDigits: 3 })}${unit === 'x' ? '' : ' '}${unit}`.trim()
  const bounds = Object.entries({ '>=': atLeast, '<=': atMost })
  const target = bounds.flatMap(([sign, bound]) => (bound === undefined ? [] : `${sign} ${amount(bound)}`)).join(', ')
  return [name, value === undefined ? '' : amount(value), target, verdict(finding), detail]
}

/** In Markdown. */
const table = (findings: readonly Finding[]): string => {
  const [header, rows] = [['Benchmark', 'Figure', 'Target', 'Result', 'Measured'], findings.map(cells)]
  const widths = header.map((title, i) => Math.max(title.length, ...rows.map((row) => row[i].length)))
  const line = (row: string[]) => `| ${row.map((cell, i) => cell.padEnd(widths[i])).join(' | ')} |`
  return [header, widths.map((width) => '-'.repeat(width)), ...rows].map(line).join('\n')
}

const machine = ({ processorTime }: Selection): string => {
  const peers = Object.values(sides).filter(({ name }) => !TIERS.some((tier) => tier === name))
  const versions = peers.map(({ version }) => version())
  return [
    `CPU: ${cpus()[0]?.model ?? 'unknown'} (${process.arch})`,
    allowedCores ? 'Each side is pinned, to one core unless its row says more' : 'NOT PINNED: there is no taskset',
    ...(processorTime ? ['Races are in processor time, summed over threads'] : []),
    `Node ${process.versions.node}`,
    ...peers.map(({ name }, i) => `${name} ${versions[i] ?? 'is not installed'}`),
    ...(versions.includes(undefined) ? [HOW_TO_INSTALL] : []),
  ].join('\n')
}

const requireKnown = (what: string, names: readonly string[], known: object): void => {
  const unknown = names.find((name) => !Object.hasOwn(known, name))
  if (unknown !== undefined)
    refuse(`There is no ${what} "${unknown}". The ${what}s are: ${Object.keys(known).join(', ')}`)
}

const report = async (): Promise<void> => {
  const options = { sides: { type: 'string' }, 'processor-time': { type: 'boolean' } } as const
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  const selection = { sides: values.sides?.split(','), processorTime: values['processor-time'] }
  const wanted = (positionals.length ? positionals : Object.keys(modules)).map((arg) => arg.split(':'))
  requireKnown(
    'suite',
    wanted.map(([name]) => name),
    modules,
  )
  requireKnown('side', selection.sides ?? [], sides)
  console.log(machine(selection))
  const verdicts: string[] = []
  for (const [name, rows] of wanted) {
    console.log(`\n## ${name}\n`)
    const findings = await runApart(name, { ...selection, rows })
    console.log(findings ? table(findings) : 'This suite failed.')
    if (findings) verdicts.push(...findings.map(verdict))
    else process.exitCode = 1
  }
  const count = (wanted: string) => verdicts.filter((found) => found === wanted).length
  console.log(`\nTargets: ${count('met')} met, ${count('MISSED')} missed, ${count('not run')} not run.`)
}

const [flag, name, selection] = process.argv.slice(2)
await (flag === CHILD_FLAG ? runHere(name, JSON.parse(selection)) : report())
