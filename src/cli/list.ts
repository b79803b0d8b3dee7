import { openAlgorithm } from '../node/algorithms'
import { algorithms, environments } from '../node/catalogue'
import type { Algorithm } from '../rl'
import { configure, type Tuned } from '../rl/core/algorithm'
import { settingsByName, type RunConfig } from '../rl/core/config'
import { orThrow } from '../rl/core/awaitable'
import { shellWord, table, whole, type Output } from './print'
import type { Subcommand } from './subcommand'

type TunedRow = Omit<Tuned<object>, 'config'> & { steps: number; config: object }
type PresetRow = TunedRow & { algorithm: string; env: string; variants: (TunedRow & { name: string })[] }
type SettingRow = { name: string; default: unknown; accepts: string; about: string }

/** A preset's `config` is whole. A variant's holds only what it changes. */
const presetsOf = (algorithm: Algorithm): PresetRow[] =>
  Object.entries(algorithm.presets).map(([env, { variants = {}, ...preset }]) => {
    const config = orThrow(configure(algorithm, env, {}))
    const variant = ([name, tuned]: [string, Tuned<RunConfig>]): PresetRow['variants'][number] => ({
      name,
      steps: tuned.config.steps ?? config.steps,
      ...tuned,
    })
    return {
      algorithm: algorithm.id,
      env,
      steps: config.steps,
      ...preset,
      config,
      variants: Object.entries(variants).map(variant),
    }
  })

const aimOf = ({ target, goal }: TunedRow): string => {
  const bound = goal && `${goal.score} ${goal.atLeast === undefined ? `<= ${goal.atMost}` : `>= ${goal.atLeast}`}`
  return [target, bound].filter((part) => part !== undefined).join(', ')
}

const flagsOf = (config: object): string =>
  Object.entries(config)
    .map(([name, value]) => `--set ${name}=${shellWord(typeof value === 'string' ? value : JSON.stringify(value))}`)
    .join(' ')

/** A preset and its variants, which have their flags if `inFull`. */
const linesOf = ({ algorithm, env, variants, ...preset }: PresetRow, inFull: boolean): string[][] => [
  [algorithm, env, whole(preset.steps), aimOf(preset), ''],
  ...variants.map((row) => [`  ${row.name}`, env, whole(row.steps), aimOf(row), inFull ? flagsOf(row.config) : '']),
]

const settingsOf = ({ settings }: Algorithm): SettingRow[] =>
  settingsByName(settings).map(([name, { codec, ...rest }]) => ({
    name,
    accepts: codec.name,
    ...rest,
    default: rest.default ?? null,
  }))

/** Everything there is; or, for one algorithm, its presets and its settings. */
const runList = async (only: string | undefined): Promise<Output> => {
  const shown = only === undefined ? algorithms : [(await openAlgorithm(only)).algorithm]
  const presets = shown.flatMap(presetsOf)
  const envIds = environments.map(({ spec }) => spec.id)

  const presetTable = table([
    ['Algorithm', 'Environment', 'Steps', 'Target', ''],
    ...presets.flatMap((preset) => linesOf(preset, only !== undefined)),
  ])
  const overview = table([
    ['Algorithms', shown.map(({ id }) => id).join(', ')],
    ['Environments', envIds.join(', ')],
    ['Settings', 'tensorgrove list <algorithm>'],
  ])
  const settingTable = table([
    ['Setting', 'Default', 'Meaning'],
    ...settingsOf(shown[0]).map((row) => [row.name, JSON.stringify(row.default), row.about]),
  ])
  return {
    json: {
      algorithms: shown.map((algorithm) => ({
        id: algorithm.id,
        about: algorithm.about,
        settings: settingsOf(algorithm),
      })),
      environments: envIds,
      presets,
    },
    text: `${presetTable}\n\n${only === undefined ? overview : settingTable}`,
  }
}

export const listCommand: Subcommand<string | undefined, unknown> = {
  name: 'list',
  description: 'show the algorithms, environments and presets',
  options: (command) => command.argument('[algorithm]', 'show the settings of this one'),
  run: runList,
}
