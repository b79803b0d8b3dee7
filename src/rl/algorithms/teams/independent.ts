import type { Spec } from '../../../envs'
import type { Agent } from '../../core/agent'
import { algorithm, requireAlgorithms, type Algorithm } from '../../core/algorithm'
import { configCodec, type RunConfig, type Settings } from '../../core/config'
import { InputError } from '../../core/input-error'
import { setting } from '../../core/setting'
import { learnerConfig } from '../learner-config'
import { around, learnerIn, learners, LearnerSettings } from '../learners'
import { ppo } from '../policy/ppo'
import { independentLearnersPresets } from './presets'
import { anyTeam, eachAgent } from './shared/agent-view'
import { teamOfLearners, widened } from './shared/learners'
import { rewardsSetting, teamSettings } from './shared/settings'
import { teamOf } from './shared/team'

const sharing = { ...teamSettings, ...rewardsSetting }

/** What independent learners add to the settings of their algorithm. */
export type IndependentConfig = {
  readonly policies: 'shared' | 'separate' | Readonly<Record<string, string>>
  readonly identify: boolean
  readonly rewards: 'own' | 'team'
}

const learnersOf = (learner: Algorithm, spec: Spec, own: RunConfig, config: IndependentConfig): Agent => {
  const { envs, actors = 0 } = own as { readonly envs?: number; readonly actors?: number }
  if (actors > 0) throw new InputError('Independent learners gather their experience together, so actors must be 0.')
  return teamOfLearners(teamOf(spec, config), {
    rewards: config.rewards,
    agentFor: (group) => {
      if (learner.needs?.holds(group.spec) === false) {
        throw new InputError(
          `The learner ${learner.id} needs ${learner.needs.about}, which ${group.name} of ${spec.id} lacks.`,
        )
      }
      // Learners with one seed would hold the same random actions at the same times.
      const seeded = { ...own, seed: (own.seed + group.places[0]) >>> 0 }
      if (envs !== undefined) return learner.agent(group.spec, widened({ ...seeded, envs }, group))
      if (group.size === 1) return learner.agent(group.spec, seeded)
      throw new InputError(`${learner.id} has no setting envs, so agents cannot share it. Set policies to separate.`)
    },
  })
}

/**
 * A multi-agent algorithm in which each policy learns by `learner`, as if the other agents were part of the environment.
 * It has that algorithm's settings, but not its presets. Its id is `independent-` and the learner's.
 */
export const independentLearners = <Config extends RunConfig>(
  learner: Algorithm<Config>,
): Algorithm<Config & IndependentConfig> => {
  requireAlgorithms('independentLearners', { learner })
  const settings = { ...learner.settings, ...sharing } as Settings<Config & IndependentConfig>
  return {
    id: `independent-${learner.id}`,
    about: `${learner.about}, for each agent`,
    needs: learner.needs ? eachAgent(learner.needs) : anyTeam,
    settings,
    codec: configCodec(settings),
    presets: independentLearnersPresets,
    agent: (spec, config) => learnersOf(learner as Algorithm, spec, config, config),
  }
}

const settings = {
  learner: {
    ...setting.oneOf(
      learners.map(({ id }) => id) as [string, ...string[]],
      'The algorithm by which each policy learns.',
    ),
    default: 'ppo',
  },
  learnerSettings: setting.of(LearnerSettings)({}, "The learner's own settings."),
  ...sharing,
}

/** `independentLearners` of the built-in algorithm that the setting `learner` names. A variant changes that algorithm. */
export const independent = around(
  ppo,
  algorithm({
    id: 'independent',
    about: 'Independent learners of any single-agent algorithm',
    needs: anyTeam,
    steps: 200_000,
    settings,
    agent: (spec, config) => {
      const { learner, further } = learnerIn(config, config.learner)
      const { learnerSettings, seed, steps } = config
      const own = learnerConfig(learner, 'learnerSettings', { ...further, ...learnerSettings, seed, steps })
      return learnersOf(learner, spec, own, config)
    },
  }),
)
