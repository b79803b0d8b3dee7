import { algorithms } from '../../src/node/catalogue'
import { settingsByName } from '../../src/rl/core/config'
import { COUNTERPARTS } from '../../src/rl/core/foreign-settings'
import { code, groupBy, inline, page, table } from './markdown'

const uses = algorithms.flatMap(({ id, settings }) =>
  settingsByName(settings).map(([name, { about, codec, default: value }]) => ({
    id,
    name,
    about,
    accepts: codec.name,
    value: JSON.stringify(value ?? null),
  })),
)

const defaultsOf = (group: typeof uses): string =>
  groupBy(group, ({ value }) => value)
    .map((same) => {
      const ids = same.length === algorithms.length ? 'all' : same.map(({ id }) => id).join(', ')
      return `${code(same[0].value)}: ${ids}`
    })
    .join('<br>')

export const settingsPage = (): string =>
  page(
    'Settings',
    "the algorithms' settings",
    'A name has a row for each of its meanings. A preset overrides these defaults. `tensorgrove list <algorithm>` prints the settings and presets of one algorithm.',
    table(
      ['Setting', 'Meaning', 'Takes', 'Default, by algorithm'],
      groupBy(uses, ({ name, about, accepts }) => `${name} ${about} ${accepts}`)
        .sort(([a], [b]) => a.name.localeCompare(b.name, 'en'))
        .map((group) => [code(group[0].name), inline(group[0].about), inline(group[0].accepts), defaultsOf(group)]),
    ),
  )

export const counterpartsPage = (): string =>
  page(
    'Settings of Stable-Baselines3 and CleanRL',
    'src/rl/core/foreign-settings.ts',
    'An algorithm answers each of these names with the first row that fits its settings.',
    table(
      ['There', 'Here', 'In algorithms that have', 'Note'],
      COUNTERPARTS.map(({ theirs, ours, beside, note = '' }) => [
        theirs.split(' ').map(code).join(', '),
        ours ? code(ours) : '',
        beside ? code(beside) : '',
        inline(note),
      ]),
    ),
  )
