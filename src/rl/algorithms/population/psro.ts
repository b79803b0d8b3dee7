import { setting, withDefaults } from '../../core/setting'
import { around } from '../learners'
import { dqn } from '../value/dqn'
import { psroPresets } from './presets'
import { poolAlgorithm, poolSettings } from './scheme'
import { showsSeat } from './shared/pool'
import * as steps from './shared/steps'
import { solved, SOLVER_NAMES } from './shared/table'

const settings = {
  ...withDefaults(poolSettings, { poolSize: 32 }),
  solver: setting.oneOf(SOLVER_NAMES, 'Meta-solver: turns the payoff table into the meta-strategies.'),
}

/** Policy-space response oracles (Lanctot et al., 2017). With the exact oracle it is the double oracle method. */
export const psro = around(
  dqn,
  poolAlgorithm({
    id: 'psro',
    about: 'Policy-space response oracles',
    settings,
    scheme: ({ solver }, spec) => ({
      // In each generation a new learner answers the solution of the game among the members so far.
      trainees: [{ role: 'response', copy: 0, lifetime: 1 }],
      generation: [
        steps.chooseOpponents(({ mixtures }) => mixtures),
        steps.trainResponses,
        steps.joinPool,
        steps.measurePayoffs,
        steps.choosePolicy(({ payoffs }) => solved(solver, payoffs, showsSeat(spec))),
        steps.measureExploitability,
      ],
    }),
    presets: psroPresets,
  }),
)
