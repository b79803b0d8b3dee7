import type { Tensor } from '@tensorflow/tfjs'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { onPolicyAdam, onPolicyAgent } from '../../learning/on-policy'
import { criticSettings, onPolicySettings, proximalSettings } from '../../learning/on-policy-settings'
import { pipeline } from '../../learning/pipeline'
import { step, type Step } from '../../learning/step'
import { gradientStep, minibatchEpochs, scaleRewards, updateObservationMoments } from '../../learning/steps'
import { pipelineAlgorithm } from '../../learning/variant'
import { comaLoss } from '../../losses/coma'
import type { LossWeights } from '../../losses/policy-gradient'
import type { BootstrappedSteps } from '../../returns/backup'
import { lambdaReturns, type TraceOptions } from '../../returns/traces'
import { estimateValues, evaluateActions } from '../policy/steps'
import { comaPresets } from './presets'
import { counterfactualModel, type Counterfactuals } from './shared/counterfactual'
import { eachAgent } from './shared/needs'
import { teamSettings } from './shared/settings'
import { teamOf } from './shared/team'

const { initialStd: _a, standardizeAdvantages: _b, stDimWeight: _c, stDimPairs: _d, ...own } = onPolicySettings
const { rewardScale, lambda, valueWeight } = criticSettings
const { epochs, minibatches } = proximalSettings

const settings = withDefaults(
  { ...own, rewardScale, lambda, valueWeight, epochs, minibatches, ...teamSettings },
  { envs: 32, rolloutLength: 16, activation: 'relu', lambda: 0.8, epochs: 1 },
)

/** `valueTarget`: the TD(lambda) return. */
export const lambdaTargets = (config: TraceOptions): Step<'lambdaTargets', keyof BootstrappedSteps, 'valueTarget'> =>
  step('lambdaTargets', (rollout: BootstrappedSteps) => ({ valueTarget: lambdaReturns(rollout, config) }))

/** The actor-critic loss, in which each agent's baseline averages over its own actions and holds the others' fixed. */
export const counterfactualLoss = (config: LossWeights): Step<'counterfactualLoss', 'prediction' | 'valueTarget'> =>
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
export const coma = pipelineAlgorithm({
  id: 'coma',
  about: 'Counterfactual multi-agent policy gradients',
  needs: eachAgent(needs.discrete),
  settings,
  networks: ['encoder', 'actor', 'critic'],
  model: (spec, config) => counterfactualModel(teamOf(spec, config), config),
  agent: onPolicyAgent,
  learn: ({ config, model }) =>
    pipeline(
      scaleRewards(config),
      estimateValues(model),
      lambdaTargets(config),
      minibatchEpochs(config, gradientStep(onPolicyAdam(config), evaluateActions(model), counterfactualLoss(config))),
      updateObservationMoments(model),
    ),
  presets: comaPresets,
})
