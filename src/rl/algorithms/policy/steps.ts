// The steps of policy-gradient algorithms. Every field is `[T, B]`.
import type { Tensor } from '@tensorflow/tfjs'
import type { Outcome } from '../../../envs'
import { assertSameShape, stopGradient, type TensorTree } from '../../../ttensor'
import type { Transitions } from '../../core/agent'
import { isWithin } from '../../core/paths'
import { standardize, type Advantages } from '../../learning/advantages'
import { leavesByName } from '../../learning/freeze'
import type { PolicyDecision } from '../../learning/on-policy'
import { step, type Flow, type RequiredKeys, type Step } from '../../learning/step'
import * as losses from '../../losses/policy-gradient'
import type { ActorCriticPrediction, LossWeights } from '../../losses/policy-gradient'
import { clippedSurrogate, clippedValueError, ratioMetrics } from '../../losses/ppo'
import type { Clips, PpoLossOptions, PpoSamples } from '../../losses/ppo'
import { weightedMean } from '../../losses/reduce'
import type { PolicyModel } from '../../networks/policy-model'
import type { ValuedSteps } from '../../returns/backup'
import * as offPolicy from '../../returns/off-policy'
import * as traces from '../../returns/traces'

type Rollout = Transitions<PolicyDecision>
type Model = PolicyModel<TensorTree, Pick<ActorCriticPrediction, 'logProb' | 'value'>>
type Predicted = { readonly prediction: ActorCriticPrediction; readonly weight?: Tensor }
type Targets = 'advantage' | 'valueTarget'

/**
 * Before any gradient step: the critic's `value` of `obs` and `nextValue` of `nextObs`, and `logRatio`, the action's
 * log-probability now less that under the policy that acted.
 */
export const estimateValues = (
  model: Model,
): Step<'estimateValues', RequiredKeys<Rollout>, 'value' | 'nextValue' | 'logRatio'> =>
  step('estimateValues', (rollout: Rollout, { state: { params } }) => {
    const { value, logProb } = model.predict(params, rollout)
    return { value, nextValue: model.nextValue(params, rollout, value), logRatio: logProb.sub(rollout.logProb) }
  })

/** Generalised advantage estimation (Schulman et al., 2016). `valueTarget = value + advantage`. */
export const gae = (config: traces.TraceOptions): Step<'gae', keyof ValuedSteps, Targets> =>
  step('gae', (rollout: ValuedSteps) => {
    const advantage = traces.gae(rollout, config)
    return { advantage, valueTarget: rollout.value.add(advantage) }
  })

/** V-trace (Espeholt et al., 2018): targets corrected by clipped importance ratios. */
export const vTrace = (config: offPolicy.VTraceOptions): Step<'vTrace', keyof offPolicy.OffPolicySteps, Targets> =>
  step('vTrace', (rollout: offPolicy.OffPolicySteps) => offPolicy.vTrace(rollout, config))

/** Retrace (Munos et al., 2016): the lambda-return, cut where the present policy would have acted otherwise. */
export const retrace = (config: traces.TraceOptions): Step<'retrace', keyof offPolicy.OffPolicySteps, Targets> =>
  step('retrace', (rollout: offPolicy.OffPolicySteps) => {
    const valueTarget = offPolicy.retrace(rollout, config)
    return { valueTarget, advantage: valueTarget.sub(rollout.value) }
  })

/**
 * The upgoing policy update (Vinyals et al., 2019): adds `upgoWeight * min(1, ratio) * (upgoing return - value)` to
 * `advantage`. The critic's targets stay as they are.
 */
export const upgo = (
  config: Pick<traces.TraceOptions, 'gamma'> & { readonly upgoWeight: number },
): Step<'upgo', keyof offPolicy.OffPolicySteps | 'advantage'> =>
  step('upgo', (rollout: offPolicy.OffPolicySteps & { advantage: Tensor }) => {
    if (!config.upgoWeight) return {}
    const upgoing = traces.upgoReturns(rollout, config).sub(rollout.value).mul(rollout.logRatio.exp().minimum(1))
    return { advantage: rollout.advantage.add(upgoing.mul(config.upgoWeight)) }
  })

/**
 * Without a critic: each step's discounted return, less the mean of those of all environments at that step. Nothing can
 * complete a return that a time limit or the rollout's end cuts short, but the end cuts all alike.
 */
export const monteCarloAdvantages = (
  config: Pick<traces.TraceOptions, 'gamma'>,
): Step<'monteCarloAdvantages', keyof Outcome, 'advantage'> =>
  step('monteCarloAdvantages', ({ reward, terminated, truncated }: Outcome) => {
    const returns = traces.monteCarloReturns({ reward, terminated, truncated }, config)
    return { advantage: reward.shape[1] === 1 ? returns : returns.sub(returns.mean(1, true)) }
  })

/** Whether either of the two parts that PopArt changes is frozen. One without the other would change the predictions. */
const holdsScale = ({ state, frozen = [] }: Flow): boolean => {
  const names = [...leavesByName(state.params).keys()]
  const layers = names.filter((name) => /^critic\.mlp\.layer\d+\./.test(name))
  const last = layers.sort(new Intl.Collator('en', { numeric: true }).compare).slice(-2)
  return [...last, ...names.filter((name) => name.startsWith('critic.popArt.'))].some((name) => isWithin(name, frozen))
}

/** With the setting `popArt`, rescales the critic to the targets, and keeps its predictions (van Hasselt et al., 2016). */
export const popArt = (model: Model): Step<'popArt', 'valueTarget'> => {
  const rescaling = step('popArt', ({ valueTarget }: { valueTarget: Tensor }, { state }) => ({
    state: { params: model.rescale(state.params, valueTarget.flatten()) },
  }))
  return {
    ...rescaling,
    run: (flow, ...rest) => (flow.frozen && holdsScale(flow) ? flow : rescaling.run(flow, ...rest)),
  }
}

/**
 * The forward pass of a gradient step: `prediction` holds the `logProb` of each action, the `entropy` and the `value`.
 * With PopArt, that value, the old `value` and `valueTarget` are all divided by its scale.
 */
export const evaluateActions = (model: Model): Step<'evaluateActions', RequiredKeys<Transitions>, 'prediction'> =>
  step('evaluateActions', (samples: Transitions & Partial<Advantages>, { state: { params } }) => {
    const scaled = (values: Tensor): Tensor => model.scaleDown(params, values)
    const prediction = model.predict(params, samples)
    const { value, valueTarget } = samples
    return {
      prediction: { ...prediction, value: scaled(prediction.value) },
      ...(value && { value: scaled(value) }),
      ...(valueTarget && { valueTarget: scaled(valueTarget) }),
    }
  })

/** To mean 0 and deviation 1 in the batch; or, without `standardizeAdvantages`, to PopArt's scale. */
export const normalizeAdvantages = (
  model: Model,
  { standardizeAdvantages }: { readonly standardizeAdvantages: boolean },
): Step<'normalizeAdvantages', 'advantage'> =>
  step('normalizeAdvantages', ({ advantage }: { advantage: Tensor }, { state }) => ({
    advantage: standardizeAdvantages ? standardize(advantage) : model.scaleDown(state.params, advantage),
  }))

/** REINFORCE (Williams, 1992): `-logProb * advantage`. */
export const policyGradientLoss = (): Step<'policyGradientLoss', 'prediction' | 'advantage'> =>
  step('policyGradientLoss', ({ prediction, advantage, weight }: Predicted & { advantage: Tensor }) => {
    const policyLoss = losses.policyGradientLoss(prediction.logProb, { advantage, weight })
    return { loss: policyLoss, metrics: { policyLoss } }
  })

/** PPO's policy loss: `-min(ratio * advantage, clip(ratio, 1 - clip, 1 + clip) * advantage)`. */
export const clippedSurrogateLoss = (
  config: Clips,
): Step<'clippedSurrogateLoss', 'prediction' | 'logProb' | 'advantage'> =>
  step(
    'clippedSurrogateLoss',
    ({ prediction, logProb, advantage, weight }: Predicted & Omit<PpoSamples, 'value' | 'valueTarget'>) => {
      assertSameShape('clippedSurrogateLoss', { prediction: prediction.logProb, logProb, advantage })
      const logRatio = prediction.logProb.sub(stopGradient(logProb))
      const policyLoss = weightedMean(clippedSurrogate(logRatio.exp(), stopGradient(advantage), config), weight).neg()
      return { loss: policyLoss, metrics: { policyLoss, ...ratioMetrics(logRatio, config) } }
    },
  )

/** The critic's squared error. */
export const valueLoss = ({
  valueWeight,
}: Pick<LossWeights, 'valueWeight'>): Step<'valueLoss', 'prediction' | 'valueTarget'> =>
  step('valueLoss', ({ prediction: { value }, valueTarget, weight }: Predicted & { valueTarget: Tensor }) => {
    assertSameShape('valueLoss', { value, valueTarget })
    const valueLoss = weightedMean(value.sub(stopGradient(valueTarget)).square(), weight)
    return { loss: valueLoss.mul(valueWeight), metrics: { valueLoss } }
  })

/** PPO's value loss: half the squared error, with the value clipped around the old one if there is a `valueClip`. */
export const clippedValueLoss = (
  config: Pick<PpoLossOptions, 'valueWeight' | 'valueClip'>,
): Step<'clippedValueLoss', 'prediction' | 'value' | 'valueTarget'> =>
  step('clippedValueLoss', ({ prediction, value, valueTarget, weight }: Predicted & Omit<Advantages, 'advantage'>) => {
    assertSameShape('clippedValueLoss', { prediction: prediction.value, value, valueTarget })
    const valueLoss = weightedMean(
      clippedValueError(prediction.value, stopGradient({ value, valueTarget }), config),
      weight,
    )
    return { loss: valueLoss.mul(config.valueWeight), metrics: { valueLoss } }
  })

/** `-entropyWeight * entropy`. */
export const entropyBonus = ({
  entropyWeight,
}: Pick<LossWeights, 'entropyWeight'>): Step<'entropyBonus', 'prediction'> =>
  step('entropyBonus', ({ prediction, weight }: Predicted) => {
    const entropy = weightedMean(prediction.entropy, weight)
    return { loss: entropy.mul(entropyWeight).neg(), metrics: { entropy } }
  })

/** Reports `staleness`, an estimate of the KL divergence from the policies that acted to the one that learns. */
export const reportStaleness = (): Step<'reportStaleness', 'logRatio'> =>
  step('reportStaleness', ({ logRatio }: { logRatio: Tensor }) => ({ metrics: { staleness: logRatio.mean().neg() } }))
