import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { onPolicyAgent, type PolicyGradient, type Targets } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { comaLoss } from '../../losses/coma'
import { lambdaReturns } from '../../returns/traces'
import { comaPresets } from './presets'
import { counterfactualModel, type Counterfactuals } from './shared/counterfactual'
import { eachAgent } from './shared/needs'
import { teamSettings } from './shared/settings'
import { teamOf } from './shared/team'

const {
  initialStd: _std,
  standardizeAdvantages: _standard,
  stDimWeight: _weight,
  stDimPairs: _pairs,
  ...own
} = onPolicySettings
const { rewardScale, lambda, valueWeight } = criticSettings
const { epochs, minibatches } = proximalSettings

/** The settings of the on-policy stage that have no meaning here. */
const UNUSED = { initialStd: 1, standardizeAdvantages: false, stDimWeight: 0, stDimPairs: 1 }

const settings = withDefaults(
  { ...own, rewardScale, lambda, valueWeight, epochs, minibatches, ...teamSettings },
  { envs: 32, rolloutLength: 16, activation: 'relu', lambda: 0.8, epochs: 1 },
)

const method = (config: ConfigOf<typeof settings>): PolicyGradient<Required<Targets>, Counterfactuals> => ({
  targets: (steps) => {
    const valueTarget = lambdaReturns(steps, config)
    return { valueTarget, advantage: valueTarget.sub(steps.value) }
  },
  loss: ({ choice, ...now }, { valueTarget }) =>
    comaLoss(now, { action: choice, valueTarget: valueTarget.expandDims(2).broadcastTo(choice.shape) }, config),
})

/**
 * Counterfactual multi-agent policy gradients (Foerster et al., 2018). One critic values each action of each agent,
 * given the state and what the others did. The critic from before a rollout's updates is their target network.
 */
export const coma = algorithm({
  id: 'coma',
  about: 'Counterfactual multi-agent policy gradients',
  needs: eachAgent(needs.discrete),
  settings,
  agent: (spec, config) =>
    onPolicyAgent(counterfactualModel(teamOf(spec, config), config), { ...config, ...UNUSED }, method(config)),
  presets: comaPresets,
})
