import * as t from 'io-ts'
import type { ConfigOf } from '../../../core/algorithm'
import { setting, type ValuesOf } from '../../../core/setting'

const Policies = t.union(
  [t.literal('shared'), t.literal('separate'), t.record(t.string, t.string)],
  'shared, separate, or a record that names each agent\'s policy, such as {"left": "wing", "right": "wing"}',
)

/** Which agents act by the same parameters. */
export const teamSettings = {
  policies: setting.of(Policies)(
    'shared',
    'With shared, agents with equal spaces have one policy. Or separate, or a record of a name for each agent.',
  ),
  identify: setting.flag(true, 'A shared policy sees which of its agents it acts for.'),
}

export const rewardsSetting = {
  rewards: setting.oneOf(['own', 'team'], "What an agent learns from. One with no reward of its own takes the team's."),
}

export type TeamConfig = ValuesOf<typeof teamSettings>
export type RewardSource = ConfigOf<typeof rewardsSetting>['rewards']
