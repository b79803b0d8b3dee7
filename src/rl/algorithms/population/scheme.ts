// What self-play, PSRO and leagues share: their settings, their oracle, and the way that they are trained.
import type { Env, Spec } from '../../../envs'
import { gameOf } from '../../../envs/games/views'
import type { Given } from '../../../ttensor/operands'
import type { Agent, Decision } from '../../core/agent'
import { algorithm, requireAlgorithms, type Algorithm, type ConfigOf } from '../../core/algorithm'
import type { RunConfig, Settings } from '../../core/config'
import { InputError } from '../../core/input-error'
import type { Need } from '../../core/needs'
import { setting, type ValuesOf } from '../../core/setting'
import { changingLearner, type WithLearner } from '../../learning/inner-learner'
import { trainingFor } from '../../run/online'
import { learnerConfig } from '../learner-config'
import { learnerIn, learners, LearnerSettings } from '../learners'
import { poolAgent, type PoolAgent, type PoolState, type Scheme } from './shared/agent'
import { assessDuel, duelAgent, duellistsOf, type DuelConfig } from './shared/duel'
import { treeOf } from './shared/game-tree'
import { generations } from './shared/generations'
import { matchJob, MOST_GAMES, sparringJob } from './shared/jobs'
import { exactOracle, learningOracle, type Oracle } from './shared/oracles'
import { assessSolvable } from './shared/planners'

/** An algorithm's defaults are for long episodes. These suit short games and short generations. */
const FOR_GAMES: Readonly<Record<string, object>> = {
  dqn: {
    envs: 128,
    rolloutLength: 8,
    updates: 8,
    batchSize: 256,
    learningRate: 5e-3,
    gamma: 1,
    tau: 0.2,
    epsilon: 0.2,
    hidden: [64],
    capacity: 20_000,
    convolutions: [],
  },
  ppo: { envs: 128, rolloutLength: 8, epochs: 2, learningRate: 3e-3, gamma: 1, convolutions: [] },
}

export const poolSettings = {
  oracle: {
    ...setting.oneOf(['exact', ...learners.map(({ id }) => id)], 'Best-response oracle: an algorithm, or exact.'),
    default: 'dqn',
  },
  oracleSettings: setting.of(LearnerSettings)({}, "The oracle's own settings."),
  generationSteps: setting.integer(1, 1e9)(20_480, 'Training steps of each best response.'),
  poolSize: setting.integer(2, 512)(16, 'The most members. The oldest of those that the policy plays least make room.'),
  games: setting.optional(
    setting.integer(1, MOST_GAMES),
    'Games for each cell of the payoff table. With null it is exact in a small game, and otherwise takes 100.',
  ),
  noise: setting.fraction(0.2, "The share of members' moves that are random, as opponents and in sampled payoffs."),
}

type PoolConfig = ConfigOf<typeof poolSettings>

export const needsGame: Need = {
  about: 'a game for two players whose rules it can simulate, such as KuhnPoker-v0 or one made by versus',
  holds: (_spec, env) => gameOf(env) !== undefined,
}

const needsGameOrDuel: Need = {
  about: `${needsGame.about}, or a multi-agent environment for two with equal spaces and one discrete action`,
  holds: (spec, env) => needsGame.holds(spec, env) || duellistsOf(spec) !== undefined,
}

/**
 * `selfPlay`, `psro`, `league` or `nfsp` with any learner, such as a variant, and without presets. Its id joins both of
 * theirs. A pool takes the learner's settings in `oracleSettings`, and NFSP beside its own.
 */
export const withLearner = <Config extends RunConfig, Own extends RunConfig>(
  base: Algorithm<Config>,
  learner: Algorithm<Own>,
): Algorithm<Config extends PoolConfig ? Omit<Config, 'oracle'> & RunConfig : Config & Own> => {
  requireAlgorithms('withLearner', { base, learner })
  if (base.needs !== needsGame && base.needs !== needsGameOrDuel)
    throw new InputError(`withLearner takes a population algorithm, and ${base.id} is none.`)
  const { oracle, ...others } = base.settings as Settings<RunConfig & { oracle?: string }>
  const settings = oracle ? others : { ...learner.settings, ...others }
  const outer = { ...base, id: `${base.id}-${learner.id}`, settings, presets: {}, recipe: undefined }
  return changingLearner(outer as never, () => learner as Algorithm) as never
}

/** The oracle of this name, and its settings. */
const learnerFor = (spec: Spec, config: PoolConfig & WithLearner, named: string): [Algorithm, object] => {
  const { learner, further } = learnerIn(config, named)
  if (learner.needs?.holds(spec) === false) {
    throw new InputError(`The oracle ${learner.id} needs ${learner.needs.about}, and cannot play ${spec.id}.`)
  }
  return [learner, { ...FOR_GAMES[learner.id], ...further, ...config.oracleSettings }]
}

const oracleFor = (spec: Spec, config: PoolConfig & WithLearner, env: Env | undefined): Oracle => {
  const { oracle: named = poolSettings.oracle.default, oracleSettings, ownLearner } = config
  if (named !== 'exact')
    return learningOracle(spec, ...learnerFor(spec, config, named), { ...config, oracle: named, owner: ownLearner?.id })
  if (ownLearner)
    throw new InputError(`${ownLearner.id} changes a learner, and the exact oracle is none. Set oracle to dqn.`)
  if (!env) throw new InputError(`A policy of the exact oracle needs its game. Pass ${spec.id} as env.`)
  const tree = treeOf(gameOf(env))
  if (!tree) throw new InputError(`The exact oracle needs a small game that lists its deals, and ${spec.id} does not.`)
  if (Object.keys(oracleSettings).length > 0) throw new InputError('The exact oracle takes no oracleSettings.')
  return exactOracle(tree, config.generationSteps)
}

/** An algorithm that grows a pool by a `scheme`. A variant changes its oracle. */
export const poolAlgorithm = <Own extends ValuesOf<typeof poolSettings>>({
  scheme,
  ...definition
}: Pick<Algorithm, 'id' | 'about'> & {
  readonly steps?: number
  readonly settings: Settings<Own>
  readonly scheme: (config: Given<Own>, spec: Spec) => Scheme
  readonly presets: Algorithm<Given<Own> & RunConfig>['presets']
}): Algorithm<Own & RunConfig> =>
  algorithm<Own, PoolState, Decision>({
    ...definition,
    needs: needsGame,
    jobs: [matchJob, sparringJob],
    agent: (spec, config, { env } = {}) =>
      poolAgent(oracleFor(spec, config, env), scheme(config, spec), config.poolSize),
    training: (agent, env, config, executor) => generations(agent as PoolAgent, gameOf(env)!, config, executor),
    assess: assessSolvable,
  })

/** `base`, which is self-play, for a multi-agent environment for two as well as for a game. */
export const withDuels = <Config extends PoolConfig & DuelConfig>(base: Algorithm<Config>): Algorithm<Config> => ({
  ...base,
  needs: needsGameOrDuel,
  // A duel explores with a rival in one seat. In a game the two are the same.
  samplesBy: 'exploit',
  agent: (spec, config, surroundings) => {
    const team = duellistsOf(spec)
    if (!team) return base.agent(spec, config, surroundings)
    const { oracle = poolSettings.oracle.default, seed, steps } = config
    if (oracle === 'exact') throw new InputError(`The exact oracle needs the rules of a game, and ${spec.id} has none.`)
    const [own] = team.groups.map((group) => group.spec)
    const [learner, settings] = learnerFor(own, config, oracle)
    const agent = learner.agent(own, learnerConfig(learner, 'oracleSettings', { ...settings, seed, steps }))
    return duelAgent(team, agent, config) as Agent
  },
  training: (agent, env, ...rest) =>
    duellistsOf(env.spec) ? trainingFor(agent, env) : base.training!(agent, env, ...rest),
  assess: (trial) => (duellistsOf(trial.env.spec) ? assessDuel(trial) : base.assess!(trial)),
})
