import {
  inspect,
  type DatasetSummary,
  type FileSummary,
  type Spread,
  type TensorSummary,
} from '../node/datasets/inspect'
import type { DatasetOmission, ReadingOptions } from '../rl'
import { show } from '../rl/core/input-error'
import { formatKey } from '../tree/path'
import { withReadingOptions } from './dataset-options'
import { table, warner, whole, type Output, type Streams } from './print'
import type { Subcommand } from './subcommand'

const shown = (x: number): string => (Number.isNaN(x) ? '-' : String(Number(x.toPrecision(Math.abs(x) >= 1e4 ? 7 : 4))))

const spreadText = ({ mean, std, min, max }: Spread): string =>
  `${shown(mean)} ± ${shown(std)}, from ${shown(min)} to ${shown(max)}`

const OMISSIONS: Readonly<Record<DatasetOmission, string>> = {
  spaces: 'spaces',
  bounds: 'bounds of actions',
  reward: 'rewards',
  finalObs: 'final observations',
}

/** A row for each tensor, under a row for each of its parents. */
const treeRows = (tensors: readonly TensorSummary[]): string[][] =>
  tensors.flatMap(({ path, dtype, shape, mean, std, min, max, nonFinite }, i) => {
    const before = tensors[i - 1]?.path ?? []
    const shared = path.findIndex((key, depth) => key !== before[depth])
    const names = path.map((key, depth) => '  '.repeat(depth) + formatKey(key)).slice(shared)
    const figures = [`${dtype}[${shape.join(', ')}]`, ...[mean, std, min, max].map(shown)]
    return [
      ...names.slice(0, -1).map((name) => [name, ...figures.map(() => ''), '']),
      [names.at(-1) ?? '', ...figures, nonFinite > 0 ? `${whole(nonFinite)} not finite` : ''],
    ]
  })

const datasetRows = ({
  format,
  env,
  steps,
  episodes,
  terminated,
  returns,
  lengths,
  score,
  missing,
  labels = {},
}: DatasetSummary): string[][] => [
  ['Dataset', `${env} (${format})`],
  ['Steps', whole(steps)],
  ['Episodes', `${whole(episodes)}, of which ${whole(terminated)} terminated`],
  ['Return', spreadText(returns) + (score === undefined ? '' : `; score ${score.toFixed(1)}`)],
  ['Length', spreadText(lengths)],
  ...Object.entries(labels).map(([name, words]) => [
    `Labels of ${name}`,
    words.map((word, i) => `${i} ${show(word)}`).join(', '),
  ]),
  ...(missing.length > 0 ? [['Not logged', missing.map((name) => OMISSIONS[name]).join(', ')]] : []),
]

const fileRows = ({ kind, algorithm, env, steps, tensors }: FileSummary): string[][] => [
  ...(algorithm === undefined ? [] : [[kind === 'policy' ? 'Policy' : 'Checkpoint', `${algorithm} on ${env}`]]),
  ...(steps === undefined ? [] : [['Steps', whole(steps)]]),
  ['Values', whole(tensors.reduce((sum, { shape }) => sum + shape.reduce((size, length) => size * length, 1), 0))],
]

const runInspect = async (path: string, flags: ReadingOptions, streams: Streams): Promise<Output> => {
  const summary = await inspect(path, { ...flags, onWarning: warner(streams) })
  const overview = table(summary.kind === 'dataset' ? datasetRows(summary) : fileRows(summary))
  const tree = table([['', 'Shape', 'Mean', 'Std', 'Min', 'Max', ''], ...treeRows(summary.tensors)])
  return { json: summary, text: `${overview}\n\n${tree}` }
}

export const inspectCommand: Subcommand<string, ReadingOptions> = {
  name: 'inspect',
  description: 'show a dataset or a checkpoint as a tree, with statistics',
  options: (command) =>
    withReadingOptions(command.argument('<file>', 'a dataset, a run folder, or any safetensors file')),
  run: runInspect,
}
