import type { Spec } from '../../../envs'
import { setting, withDefaults, type ValuesOf } from '../../core/setting'
import { around } from '../learners'
import { dqn } from '../value/dqn'
import { leaguePresets } from './presets'
import { poolAlgorithm, poolSettings } from './scheme'
import type { Scheme, Trainee } from './shared/agent'
import { normalized, symmetrized, type Mixtures } from './shared/meta-solvers'
import { showsSeat } from './shared/pool'
import * as steps from './shared/steps'
import { among, blended, inBothSeats, latestOf, solved, SOLVER_NAMES, type Role, type Table } from './shared/table'

const settings = {
  ...withDefaults(poolSettings, { poolSize: 32 }),
  mains: setting.integer(1, 16)(1, 'Main agents: they meet each other and the whole league, and never start afresh.'),
  mainExploiters: setting.integer(0, 16)(1, 'Learners that meet only the latest main agents.'),
  leagueExploiters: setting.integer(0, 16)(1, 'Learners that meet the whole league.'),
  exploiterGenerations: setting.count(4, 'An exploiter starts afresh after this many generations.'),
  latestShare: setting.fraction(0.35, "The share of a main agent's games against the latest main agents."),
  hardness: setting.nonNegative(2, 'PFSP exponent: opponents are drawn by (1 - win rate) ^ hardness.'),
  solver: setting.oneOf(['main', ...SOLVER_NAMES], 'The policy: the first main agent, or a mixture of the league.'),
}

/**
 * Prioritised fictitious self-play: opponents for `member`, by `(1 - p) ^ hardness`. `p` is its chance of winning: its
 * payoff over both seats, on a scale from the worst in the table, 0, to the best, 1.
 */
export const prioritized = (payoffs: Table['payoffs'], member: number, hardness: number): number[] => {
  const margins = symmetrized(payoffs)
  const widest = Math.max(...margins.map((row) => Math.max(...row))) || 1
  return normalized(margins[member].map((margin) => ((1 - margin / widest) / 2) ** hardness))
}

const scheme = (config: ValuesOf<typeof settings>, spec: Spec): Scheme => {
  const { solver, exploiterGenerations: lifetime } = config
  const several = (role: Role, length: number): Trainee[] =>
    Array.from({ length }, (_, copy) => ({ role, copy, ...(role !== 'main' && { lifetime }) }))
  const latestMains = ({ origins }: Table, count = config.mains): number[] =>
    among(
      origins.length,
      several('main', count).map((main) => latestOf(origins, main)),
    )

  /** A share of the games are against the latest main agents, and the rest against those who are hard to beat. */
  const opponents = (table: Table, trainee: Trainee): Mixtures => {
    const share = trainee.role === 'main' ? config.latestShare : Number(trainee.role === 'main exploiter')
    const hard = prioritized(table.payoffs, latestOf(table.origins, trainee), config.hardness)
    return inBothSeats(blended(share, latestMains(table), hard))
  }

  return {
    trainees: [
      ...several('main', config.mains),
      ...several('main exploiter', config.mainExploiters),
      ...several('league exploiter', config.leagueExploiters),
    ],
    generation: [
      steps.chooseOpponents(opponents),
      steps.trainResponses,
      steps.joinPool,
      steps.measurePayoffs,
      steps.choosePolicy((table) =>
        solver === 'main' ? inBothSeats(latestMains(table, 1)) : solved(solver, table.payoffs, showsSeat(spec)),
      ),
      steps.measureExploitability,
    ],
    isPure: solver === 'main',
  }
}

/** League training, after AlphaStar (Vinyals et al., 2019). */
export const league = around(
  dqn,
  poolAlgorithm({
    id: 'league',
    about: 'League training with prioritised opponents',
    steps: 1_500_000,
    settings,
    scheme,
    presets: leaguePresets,
  }),
)
