import type { Spec } from '../../../envs'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { setting, withDefaults } from '../../core/setting'
import { psroPresets } from './presets'
import { byScheme, poolSettings } from './scheme'
import type { Scheme } from './shared/agent'
import { showsSeat } from './shared/pool'
import { solved, SOLVER_NAMES } from './shared/table'

const settings = {
  ...withDefaults(poolSettings, { poolSize: 32 }),
  solver: setting.oneOf(SOLVER_NAMES, 'Meta-solver: turns the payoff table into the meta-strategies.'),
}

/** In each generation a new learner answers the solution of the game among the members so far. */
const scheme = ({ solver }: ConfigOf<typeof settings>, spec: Spec): Scheme => ({
  trainees: [{ role: 'response', copy: 0, lifetime: 1, opponents: ({ mixtures }) => mixtures }],
  mixtures: ({ payoffs }) => solved(solver, payoffs, showsSeat(spec)),
})

/** Policy-space response oracles (Lanctot et al., 2017). With the exact oracle it is the double oracle method. */
export const psro = algorithm({
  id: 'psro',
  about: 'Policy-space response oracles',
  settings,
  ...byScheme(scheme),
  presets: psroPresets,
})
