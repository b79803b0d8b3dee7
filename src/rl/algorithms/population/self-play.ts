import { setting } from '../../core/setting'
import { around } from '../learners'
import { dqn } from '../value/dqn'
import { selfPlayPresets } from './presets'
import { poolAlgorithm, poolSettings, withDuels } from './scheme'
import * as steps from './shared/steps'
import { among, blended, inBothSeats, type Table } from './shared/table'

const settings = {
  ...poolSettings,
  latestShare: setting.fraction(0.5, 'The share of games against the latest copy. The rest go evenly to the pool.'),
}

const latest = ({ origins }: Table): number[] => among(origins.length, [origins.length - 1])
const everyone = ({ origins }: Table): number[] => among(origins.length, [...origins.keys()])

/** Self-play against a window of earlier selves (Bansal et al., 2018). The policy is the latest copy. */
export const selfPlay = around(
  dqn,
  withDuels(
    poolAlgorithm({
      id: 'self-play',
      about: 'Any algorithm, against copies of itself',
      settings,
      scheme: ({ latestShare }) => ({
        trainees: [{ role: 'main', copy: 0 }],
        generation: [
          steps.chooseOpponents((table) => inBothSeats(blended(latestShare, latest(table), everyone(table)))),
          steps.trainResponses,
          steps.joinPool,
          steps.measurePayoffs,
          steps.choosePolicy((table) => inBothSeats(latest(table))),
          steps.measureExploitability,
        ],
        isPure: true,
      }),
      presets: selfPlayPresets,
    }),
  ),
)
