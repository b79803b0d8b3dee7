import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting } from '../../core/setting'
import { selfPlayPresets } from './presets'
import { byScheme, poolSettings } from './scheme'
import type { Scheme } from './shared/agent'
import { among, blended, inBothSeats, type Table } from './shared/table'

const settings = {
  ...poolSettings,
  latestShare: setting.fraction(0.5, 'The share of games against the latest copy. The rest go evenly to the pool.'),
}

const latest = ({ origins }: Pick<Table, 'origins'>): number[] => among(origins.length, [origins.length - 1])

/** One learner meets copies of itself. The policy is the latest copy. */
const scheme = ({ latestShare }: ConfigOf<typeof settings>): Scheme => {
  const opponents = (table: Table): number[] =>
    blended(latestShare, latest(table), among(table.origins.length, [...table.origins.keys()]))
  return {
    trainees: [{ role: 'main', copy: 0, opponents: (table) => inBothSeats(opponents(table)) }],
    mixtures: (table) => inBothSeats(latest(table)),
    isPure: true,
  }
}

/** Self-play against a window of earlier selves (Bansal et al., 2018). */
export const selfPlay = algorithm({
  id: 'self-play',
  about: 'Any algorithm, against copies of itself',
  settings,
  ...byScheme(scheme),
  presets: selfPlayPresets,
})
