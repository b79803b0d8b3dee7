// The two phases of a generative policy. The metrics of each are 0 during the other.
import type { Tensor } from '@tensorflow/tfjs'
import type { Optimizer, OptimizerState } from '../../../nn'
import { random, vmap, type TensorTree } from '../../../ttensor'
import { int } from '../../../ttensor/integers'
import { annealedAdam } from '../../learning/learn'
import { offlineUpdates } from '../../learning/offline'
import { loop, step, type PipelineState, type Step, type Steps } from '../../learning/step'
import { onlyIf } from '../../learning/steps'
import type { Conditioned, GenerativeParams, GenerativePolicyModel as Model } from './model'
import type { GenerativeConfig as Config } from './settings'

type Pair = { readonly obs: TensorTree; readonly action: TensorTree }

const pretrainingUpdates = (config: Config): number => Math.round(offlineUpdates(config) * config.pretraining)

/** Adam, annealed over the updates of one phase. */
export const pretrainingAdam = (config: Config): Optimizer => annealedAdam(config, pretrainingUpdates(config))
export const extractionAdam = (config: Config): Optimizer =>
  annealedAdam(config, offlineUpdates(config) - pretrainingUpdates(config))

/** For `gradientStepOn`. */
export const BEHAVIOUR = { name: 'cloned', parts: 'cloned', metric: 'behaviourLoss' } as const
export const POLICY = { name: 'policy', parts: 'policy', metric: 'policyLoss' } as const

/** Runs `steps` until the behaviour model has had its share of the updates. It adds the flag `pretrained`. */
export const pretrain = <S extends Steps>(config: Config, ...steps: S): Step<'pretrain', never, 'pretrained', S> => {
  const isDue = ({ optimizers }: PipelineState): Tensor =>
    (optimizers as Record<string, OptimizerState>)[BEHAVIOUR.name].step.less(int(pretrainingUpdates(config)))
  const phase = loop('pretrain', steps, (update, { key, state, batch }) =>
    onlyIf(isDue(state), state, () => update(key, state, batch)),
  )
  const run: Step['run'] = (flow, ...rest) => ({
    ...phase.run(flow, ...rest),
    batch: { ...flow.batch, pretrained: isDue(flow.state).logicalNot() },
  })
  return { name: phase.name, steps, run }
}

/** Runs `steps` in the other updates. */
export const extractPolicy = <S extends Steps>(...steps: S): Step<'extractPolicy', 'pretrained', never, S> =>
  loop('extractPolicy', steps, (update, { key, state, batch }) =>
    onlyIf(batch.pretrained as Tensor, state, () => update(key, state, batch)),
  )

/** The score-matching or flow-matching loss of the behaviour model on the data's action. */
export const behaviourLoss = (model: Model): Step<'behaviourLoss', keyof Pair> =>
  step('behaviourLoss', ({ obs, action }: Pair, { state: { params }, batchKey }) => {
    const [{ cloned }, [, key]] = [params as GenerativeParams, random.split(batchKey)]
    return {
      loss: model.generator.loss(cloned.behaviour, key, model.vectorOf(action), model.given(params, obs).condition),
    }
  })

/** Starts the policy as a copy of the behaviour model. */
export const copyBehaviour = (): Step<'copyBehaviour'> =>
  step('copyBehaviour', (_: object, { state: { params } }) => ({
    state: { params: { ...(params as object), policy: (params as GenerativeParams).cloned.behaviour } },
  }))

/** What a policy's loss reads. `logWeight` gives `beta * advantage`, `[..., B]`, of vectors `[..., B, size]`, with a gradient. */
export type Extraction = {
  readonly vector: Tensor
  readonly given: Conditioned
  readonly logWeight: (vectors: Tensor) => Tensor
}

/** In units of the data's own advantages, one temperature suits any scale of reward. */
export const advantageEnergy = (
  model: Model,
  config: Pick<Config, 'inverseTemperature'>,
): Step<'advantageEnergy', keyof Pair, keyof Extraction> =>
  step('advantageEnergy', ({ obs, action }: Pair, { state: { params, target } }): Extraction => {
    const [value, vector] = [model.critic.value(params, obs), model.vectorOf(action)]
    const advantage = (at: Tensor): Tensor => model.critic.q(target, obs, model.toAction(at)).sub(value)
    const beta = advantage(vector).square().mean().add(1e-12).rsqrt().mul(config.inverseTemperature)
    const logWeight = (at: Tensor): Tensor => (at.rank > 2 ? vmap(advantage) : advantage)(at).mul(beta)
    return { vector, given: model.given(params, obs), logWeight }
  })
