import type { Spec } from '../../../envs'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { leaguePresets } from './presets'
import { byScheme, poolSettings } from './scheme'
import type { Scheme, Trainee } from './shared/agent'
import { normalized, symmetrized } from './shared/meta-solvers'
import { showsSeat } from './shared/pool'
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

const scheme = (config: ConfigOf<typeof settings>, spec: Spec): Scheme => {
  const { solver, exploiterGenerations: lifetime } = config
  const copies = (count: number): number[] => Array.from({ length: count }, (_, copy) => copy)
  const latestMains = ({ origins }: Pick<Table, 'origins'>, count = config.mains): number[] =>
    among(
      origins.length,
      copies(count).map((copy) => latestOf(origins, { role: 'main', copy })),
    )

  /** `latestShare` of the games are against the latest main agents, and the rest against those who are hard to beat. */
  const trainees = (role: Role, count: number, latestShare: number): Trainee[] =>
    copies(count).map((copy) => ({
      role,
      copy,
      ...(role !== 'main' && { lifetime }),
      opponents: (table) => {
        const hard = prioritized(table.payoffs, latestOf(table.origins, { role, copy }), config.hardness)
        return inBothSeats(blended(latestShare, latestMains(table), hard))
      },
    }))

  return {
    trainees: [
      ...trainees('main', config.mains, config.latestShare),
      ...trainees('main exploiter', config.mainExploiters, 1),
      ...trainees('league exploiter', config.leagueExploiters, 0),
    ],
    mixtures: (table) =>
      solver === 'main' ? inBothSeats(latestMains(table, 1)) : solved(solver, table.payoffs, showsSeat(spec)),
    isPure: solver === 'main',
  }
}

/** League training, after AlphaStar (Vinyals et al., 2019). */
export const league = algorithm({
  id: 'league',
  about: 'League training with prioritised opponents',
  steps: 1_500_000,
  settings,
  ...byScheme(scheme),
  presets: leaguePresets,
})
