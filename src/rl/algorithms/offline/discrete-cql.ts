import type { TensorTree } from '../../../ttensor'
import { checkSettings } from '../../core/config'
import { needs } from '../../core/needs'
import { withDefaults } from '../../core/setting'
import { withDataset } from '../../datasets/hooks'
import { datasetAgent, offlineAdam, offlineSettings } from '../../learning/offline'
import { step, type Step } from '../../learning/step'
import { pipelineAlgorithm } from '../../learning/variant'
import { atAction } from '../../losses/td'
import { imageSettings } from '../../networks/images'
import * as steps from '../steps'
import { dqn } from '../value/dqn'
import { qModel, scalarHead, type QModel, type QPrediction } from '../value/model'
import type { Backup } from '../value/steps'
import { conservativeGap, conservativeSettings } from './cql'
import { discreteCqlPresets } from './presets'

const { hidden, activation, dueling, double, huber, nStep } = dqn.settings

const settings = {
  ...withDefaults(offlineSettings, { tau: 0.02, maxGradNorm: 10 }),
  ...withDefaults({ hidden, activation, dueling, double, huber, nStep }, { nStep: 3 }),
  ...imageSettings,
  ...conservativeSettings,
}

type Batch = Pick<Backup<QPrediction>, 'prediction' | 'choice'> & { readonly obs: TensorTree }

/** `logSumExp(q) - q[choice]`, over the legal actions. */
export const conservativeQLoss = (
  model: QModel,
  config: { readonly conservativeWeight: number },
): Step<'conservativeQLoss', keyof Batch> =>
  step('conservativeQLoss', ({ obs, prediction: { q }, choice }: Batch) => ({
    loss: conservativeGap(q, atAction(q, choice), model.maskOf(obs)).mul(config.conservativeWeight),
  }))

/** Conservative Q-learning for a discrete action (Kumar et al., 2020), on double DQN. */
export const discreteCql = pipelineAlgorithm({
  id: 'discrete-cql',
  about: 'Conservative Q-learning for a discrete action',
  needs: needs.discrete,
  ...withDataset(),
  settings,
  networks: ['encoder', 'q'],
  // DQN's other settings are about exploring. Observations arrive standardised.
  model: (spec, config) =>
    qModel(spec, { ...checkSettings(dqn.settings, {}), ...config, normalizeObservations: false }, scalarHead),
  agent: datasetAgent,
  learn: ({ spec, config, model }) => [
    steps.sampleTransitions(
      { spec, config },
      steps.targetQValues(model),
      steps.greedyNextAction(model, config),
      steps.gradientStep(
        offlineAdam(config),
        steps.qValues(model),
        steps.tdLoss(config),
        conservativeQLoss(model, config),
      ),
      steps.updateTarget(config),
    ),
  ],
  presets: discreteCqlPresets,
})
