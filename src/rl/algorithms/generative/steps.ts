// The two phases of a generative policy. The metrics of each are 0 during the other.
import type { Tensor } from '@tensorflow/tfjs'
import type { OptimizerState } from '../../../nn'
import { random, vmap, type TensorTree } from '../../../ttensor'
import { int } from '../../../ttensor/integers'
import { annealedAdam } from '../../learning/learn'
import { offlineUpdates } from '../../learning/offline'
import { step, type AnyStep, type Flow, type Step, type Steps } from '../../learning/step'
import { asUpdate, gradientStepOn, onlyIf, updated, updateTarget } from '../../learning/steps'
import { criticLoss, criticValues } from '../control/steps'
import { CRITICS, expectileLoss, inSampleTargets, TARGETS } from '../offline/in-sample'
import type { Conditioned, GenerativeParams, GenerativePolicyModel as Model } from './model'
import type { GenerativeConfig as Config } from './settings'

type Pair = { readonly obs: TensorTree; readonly action: TensorTree }

const pretrainingUpdates = (config: Config): number => Math.round(offlineUpdates(config) * config.pretraining)

const runIf = (due: Tensor, flow: Flow, inner: (flow: Flow) => Flow): Flow =>
  updated(
    flow,
    onlyIf(due, flow.state, () => asUpdate(flow, inner)(flow.key, flow.state, flow.batch)),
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

type Named<Name extends string, S extends Steps> = Step<Name, never, 'updateCount', S>
type Pretraining = readonly [
  ReturnType<typeof inSampleTargets>,
  Named<'critics', [ReturnType<typeof criticValues>, ReturnType<typeof criticLoss>, ReturnType<typeof expectileLoss>]>,
  ReturnType<typeof updateTarget>,
  Named<'cloned', [ReturnType<typeof behaviourLoss>]>,
]

/** For the first updates: IQL's critic and the behaviour model learn, and then `steps` run. It adds the flag `pretrained`. */
export const pretrain = <S extends Steps>(
  model: Model,
  config: Config,
  ...steps: S
): Step<'pretrain', never, 'pretrained', readonly [...Pretraining, ...S]> => {
  const [{ critic }, adam] = [model, annealedAdam(config, pretrainingUpdates(config))]
  return {
    name: 'pretrain',
    steps: [
      inSampleTargets(critic),
      gradientStepOn(CRITICS, adam, criticValues(critic), criticLoss(), expectileLoss(critic, config)),
      updateTarget(config, TARGETS),
      gradientStepOn({ name: 'cloned', parts: 'cloned', metric: 'behaviourLoss' }, adam, behaviourLoss(model)),
      ...steps,
    ],
    run: (flow, inner) => {
      const due = (flow.state.optimizers as Record<string, OptimizerState>).cloned.step.less(
        int(pretrainingUpdates(config)),
      )
      return { ...runIf(due, flow, inner), batch: { ...flow.batch, pretrained: due.logicalNot() } }
    },
  }
}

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

/** For the other updates: a gradient step called `policy`, on the `loss` of the algorithm. */
export const extractPolicy = <S extends AnyStep>(
  model: Model,
  config: Config,
  loss: S,
): Step<'extractPolicy', 'pretrained', never, [ReturnType<typeof advantageEnergy>, Named<'policy', [S]>]> => {
  const adam = annealedAdam(config, offlineUpdates(config) - pretrainingUpdates(config))
  return {
    name: 'extractPolicy',
    steps: [
      advantageEnergy(model, config),
      gradientStepOn({ name: 'policy', parts: 'policy', metric: 'policyLoss' }, adam, loss),
    ],
    run: (flow, inner) => runIf(flow.batch.pretrained as Tensor, flow, inner),
  }
}
