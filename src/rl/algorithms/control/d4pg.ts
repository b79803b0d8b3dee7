import { categorical } from '../../../nn'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { withDefaults } from '../../core/setting'
import { c51Loss } from '../../losses/distributional'
import { atomSettings, supportOf } from '../atoms'
import type { Critics } from './design'
import { continuousOrHybrid, deterministicAgent, deterministicSettings } from './deterministic'
import { d4pgPresets } from './presets'

const settings = { ...withDefaults(deterministicSettings, { nStep: 5, alpha: 0.6 }), ...atomSettings }

/** One critic, with a logit for each atom. The actor climbs its mean. */
const categoricalCritic = (config: ConfigOf<typeof settings>): Critics => {
  const returns = supportOf(config)
  return {
    count: 1,
    outputs: config.atoms,
    value: (logits) => returns.mean(categorical(logits).probs()),
    errors: ([logits], [nextLogits], batch) => {
      const predictions = { logProbs: categorical(logits).logProbs(), nextProbs: categorical(nextLogits).probs() }
      const loss = c51Loss({ ...batch, ...predictions }, returns)
      return { loss, priority: loss }
    },
  }
}

/** D4PG (Barth-Maron et al., 2018): DDPG whose critic learns the distribution of prioritised n-step returns. */
export const d4pg = algorithm({
  id: 'd4pg',
  about: 'DDPG with a distributional critic',
  needs: continuousOrHybrid,
  steps: 100_000,
  settings,
  agent: (spec, config) => deterministicAgent(spec, config, { critics: categoricalCritic(config) }),
  presets: d4pgPresets,
})
