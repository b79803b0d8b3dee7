import type { TensorTree } from '../../../ttensor'
import { algorithm } from '../../core/algorithm'
import { checkSettings } from '../../core/config'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { annealedAdam } from '../../learning/learn'
import { ruleOf } from '../../learning/off-policy'
import { offlineAgent, offlineSettings, offlineUpdates } from '../../learning/offline'
import { transitionSampler } from '../../learning/offline-batches'
import { pipeline } from '../../learning/pipeline'
import { step, type Step } from '../../learning/step'
import { gradientStep, updateTarget } from '../../learning/steps'
import { atAction } from '../../losses/td'
import { imageSettings } from '../../networks/images'
import { dqn } from '../value/dqn'
import { qModel, scalarHead, type QModel, type QPrediction } from '../value/model'
import { greedyNextAction, qValues, targetQValues, tdLoss, type Backup } from '../value/steps'
import { conservativeGap, conservativeSettings } from './conservative'
import { discreteCqlPresets } from './presets'

const { hidden, activation, dueling, double, huber, nStep } = dqn.settings

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02, maxGradNorm: 10 }),
  ...withDefaults({ hidden, activation, dueling, double, huber, nStep }, { nStep: 3 }),
  ...imageSettings,
  ...conservativeSettings,
}

type Batch = Pick<Backup<QPrediction>, 'prediction' | 'choice'> & { readonly obs: TensorTree }

const conservativeLoss = (model: QModel, weight: number): Step<'conservativeLoss', keyof Batch> =>
  step('conservativeLoss', ({ obs, prediction: { q }, choice }: Batch) => ({
    loss: conservativeGap(q, atAction(q, choice), model.maskOf(obs)).mul(weight),
  }))

/** Conservative Q-learning for a discrete action (Kumar et al., 2020), on double DQN. */
export const discreteCql = algorithm({
  id: 'discrete-cql',
  about: 'Conservative Q-learning for a discrete action',
  needs: needs.discrete,
  ...withDataset(),
  settings,
  agent: (spec, config) => {
    // DQN's other settings are about exploring. Observations arrive standardised.
    const asDqn = { ...checkSettings(dqn.settings, {}), ...config, normalizeObservations: false }
    const model = qModel(spec, asDqn, scalarHead)
    const optimizer = annealedAdam(config, offlineUpdates(config))
    const update = pipeline(
      targetQValues(model),
      greedyNextAction(model, config),
      gradientStep(optimizer, qValues(model), tdLoss(config), conservativeLoss(model, config.conservativeWeight)),
      updateTarget(config),
    )
    return offlineAgent(spec, config, ruleOf(model, update), transitionSampler(config))
  },
  presets: discreteCqlPresets,
})
