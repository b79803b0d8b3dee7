// The flags that name a dataset, and say how to read it.
import { InvalidArgumentError, Option, type Command } from 'commander'
import { readingOptionsOf } from '../node/datasets/options'
import { InputError, type ReadingOptions } from '../rl'
import { LAYOUTS } from '../rl/datasets/dataset'

type Lists = Record<string, string[]>

/** `obs=x,y,action=u`: a list goes on up to the next key. The flag may be repeated. */
const lists = (typed: string, before: Lists = {}): Lists => {
  const [lead, ...parts] = typed.split(/(?:^|[\s,;]+)([^\s,;=]+)\s*=/)
  if (lead.trim() !== '' || parts.length === 0) throw new InvalidArgumentError('It must be like obs=x,y,action=u.')
  const all = new Map(Object.entries(before))
  for (let i = 0; i < parts.length; i += 2) {
    const items = parts[i + 1].split(',').map((item) => item.trim())
    all.set(parts[i], [...(all.get(parts[i]) ?? []), ...items.filter((item) => item !== '')])
  }
  return Object.fromEntries(all)
}

export const withReadingOptions = (command: Command): Command =>
  command
    .option('--columns <field=names>', "the dataset's columns or arrays, as in obs=x,y,action=u,reward=r", lists)
    .option('--labels <field=words>', "the order of the dataset's words, as in action=left,right", lists)
    .addOption(
      new Option('--layout <name>', "what the dataset's first axis counts (default: by its shapes)").choices(LAYOUTS),
    )

export const withDatasetOptions = (command: Command): Command =>
  withReadingOptions(
    command.option('--dataset <path>', 'logged episodes: Minari, HDF5, .npz, safetensors, Parquet, Arrow, CSV or JSON'),
  )

/** For a command in which the dataset is optional. */
export const readingFlags = (flags: ReadingOptions & { readonly dataset?: string }): ReadingOptions => {
  const options = readingOptionsOf(flags)
  const [name] = Object.keys(options)
  if (name !== undefined && flags.dataset === undefined) throw new InputError(`--${name} needs --dataset.`)
  return options
}
