import type { Tensor } from '@tensorflow/tfjs'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { onPolicyAdam, onPolicyAgent } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { step, type Step } from '../../learning/step'
import { gradientStep, minibatchEpochs, scaleRewards, updateObservationMoments } from '../../learning/steps'
import { comaLoss } from '../../losses/coma'
import type { BootstrappedSteps } from '../../returns/backup'
import { lambdaReturns } from '../../returns/traces'
import { estimateValues, evaluateActions } from '../policy/steps'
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

type Config = ConfigOf<typeof settings>

const lambdaTargets = (config: Config): Step<'lambdaTargets', keyof BootstrappedSteps, 'valueTarget'> =>
  step('lambdaTargets', (rollout: BootstrappedSteps) => ({ valueTarget: lambdaReturns(rollout, config) }))

const counterfactualLoss = (config: Config): Step<'counterfactualLoss', 'prediction' | 'valueTarget'> =>
  step('counterfactualLoss', ({ prediction, valueTarget }: { prediction: Counterfactuals; valueTarget: Tensor }) => {
    const { choice, ...now } = prediction
    const targets = { action: choice, valueTarget: valueTarget.expandDims(2).broadcastTo(choice.shape) }
    const [loss, metrics] = comaLoss(now, targets, config)
    return { loss, metrics }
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
  agent: (spec, given) => {
    const [config, model] = [{ ...given, ...UNUSED }, counterfactualModel(teamOf(spec, given), given)]
    const learning = pipeline(
      scaleRewards(config),
      estimateValues(model),
      lambdaTargets(config),
      minibatchEpochs(config, gradientStep(onPolicyAdam(config), evaluateActions(model), counterfactualLoss(config))),
      updateObservationMoments(model),
    )
    return onPolicyAgent({ config, model }, learning)
  },
  presets: comaPresets,
})
