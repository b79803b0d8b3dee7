import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type SpaceTree, type Spec } from '../../../envs'
import { gameOf } from '../../../envs/games/views'
import type { Optimizer } from '../../../nn'
import { random, scan, squeeze, type Key, type TensorTree } from '../../../ttensor'
import type { Agent, AgentState, Transitions } from '../../core/agent'
import type { Algorithm, ConfigOf } from '../../core/algorithm'
import { iterationsWithin } from '../../core/config'
import { InputError } from '../../core/input-error'
import { setting, withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import type { WithLearner } from '../../learning/inner-learner'
import { storedAs } from '../../learning/layout'
import { annealedAdam, averaged } from '../../learning/learn'
import type { Learning } from '../../learning/pipeline'
import { loop, step, type PipelineState, type RequiredKeys, type Step, type Steps } from '../../learning/step'
import { pipelineAlgorithm, type Parts } from '../../learning/variant'
import type { ActionDistribution } from '../../networks/actions'
import { policyNetwork } from '../../networks/actor-critic'
import { observedBytes } from '../../replay/buffer'
import { trainingFor } from '../../run/online'
import * as steps from '../steps'
import { dqn } from '../value/dqn'
import { nfspPresets } from './presets'
import { needsGame } from './scheme'
import { assessSolvable, exactPlanner, type Solvable } from './shared/planners'
import { drawFrom, emptyReservoir, offer, type Reservoir } from './shared/reservoir'
import { sparring } from './shared/sparring'

const { seed: _seed, steps: _steps, ...dqnSettings } = dqn.settings

const settings = {
  ...withDefaults(dqnSettings, {
    envs: 128,
    rolloutLength: 8,
    updates: 4,
    batchSize: 256,
    learningRate: 1e-2,
    anneal: false,
    gamma: 1,
    nStep: 1,
    normalizeRewards: false,
    tau: 0.3,
    capacity: 30_000,
    explorationShare: 0.02,
  }),
  anticipation: setting.fraction(0.25, 'Anticipatory parameter (eta): the share of games played by the best response.'),
  reservoir: setting.integer(1, 2 ** 26)(200_000, 'Size of the reservoir of best-response actions.'),
  averageLearningRate: setting.positive(1e-2, 'Learning rate of the average policy. It anneals to 0.'),
}

type Config = ConfigOf<typeof settings>
type Example = { readonly obs: TensorTree; readonly action: TensorTree }
type Params = Readonly<Record<'response' | 'average', TensorTree>>
type State = PipelineState & { readonly response: AgentState; readonly examples: Reservoir<Example> }
/** The memory, `[B]`, is a number from 0 to 1 that is drawn at the first move of each game, and is -1 until then. */
type Decision = { readonly action: Tensor; readonly responds: Tensor; readonly memory: Tensor }

/** The average policy, whose parameters the pipeline learns, and the agent that learns the best `response`. */
export interface NfspModel {
  readonly response: Agent
  init(key: Key): TensorTree
  apply(params: TensorTree, obs: TensorTree): ActionDistribution
  observe(params: TensorTree, obs: TensorTree): TensorTree
}

const nfspModel = (spec: Spec, config: Config & WithLearner): NfspModel => {
  const learner = config.ownLearner?.change(dqn as Algorithm) ?? dqn
  // The paths of `freeze` are those of the average policy.
  const { freeze: _, ...responding } = config
  const response = learner.agent(spec, responding)
  if ('warmup' in learner.settings && !response.memory) return { ...policyNetwork(spec, config), response }
  throw new InputError(`nfsp needs an off-policy learner without a memory, such as dqn, and ${learner.id} is none.`)
}

const spacesOf = ({ observation, action }: Spec): Record<keyof Example, SpaceTree> => ({ obs: observation, action })

/**
 * Offers the reservoir, `state.examples`, the greedy action wherever the player `responds`. The paper stores the action
 * taken, and anneals epsilon to 0; here it stays above 0, and its random moves would stay in the average policy.
 */
export const storeBestResponses = ({
  spec,
  config,
  model,
}: Parts<Config, NfspModel>): Step<'storeBestResponses', 'obs' | 'responds'> => ({
  ...step('storeBestResponses', (rollout: { obs: TensorTree; responds: Tensor }, { batchKey, state }) => {
    const [obs, { response, examples }] = [flattenTime(rollout.obs), state as State]
    const { action } = model.response.exploit(batchKey, response.params, obs, undefined)
    return {
      state: { examples: offer(random.split(batchKey, 3)[1], examples, { obs, action }, rollout.responds.flatten()) },
    }
  }),
  init: (key, state) => {
    const blank = squeeze(sampleSpace(key, spacesOf(spec), 1), 0) as Example
    return { ...state, examples: emptyReservoir(blank, config.reservoir, { obs: observedBytes(spec).obs }) }
  },
})

/** Hands the rollout to the learner of the best response, whose whole state is `state.response`. */
export const learnBestResponse = ({ response }: NfspModel): Step<'learnBestResponse', RequiredKeys<Transitions>> => ({
  ...step('learnBestResponse', (rollout: Transitions, { batchKey, state }) => {
    const [after, metrics] = response.learn(random.split(batchKey, 3)[0], (state as State).response, rollout)
    return { state: { response: after }, metrics }
  }),
  init: (key, state) => ({ ...state, response: response.init(random.split(key)[0]) }),
})

/** Runs `steps` on `updates` batches of `obs` and `action` from the reservoir. Their `loss` is reported as `averageLoss`. */
export const replayReservoir = <S extends Steps>(
  { spec, config }: Omit<Parts<Config, unknown>, 'model'>,
  ...steps: S
): Step<'replayReservoir', never, never, S, keyof Example> =>
  loop('replayReservoir', steps, (update, { key, state }) => {
    const draw = (at: Key): Example => drawFrom(at, (state as State).examples, config.batchSize, spacesOf(spec))
    const keys = random.keys(random.split(key, 3)[2], config.updates)
    const [after, { loss, ...metrics }] = averaged(scan((before, at) => update(at, before, draw(at)), state, keys))
    return [after, { ...metrics, ...(loss && { averageLoss: loss }) }]
  })

/** Supervised learning: the negative log-likelihood of the best response's actions. */
export const averagePolicyLoss = (model: NfspModel): Step<'averagePolicyLoss', keyof Example> =>
  step('averagePolicyLoss', ({ obs, action }: Example, { state }) => ({
    loss: model.apply(state.params, obs).logProb(action).mean().neg(),
  }))

const averageAdam = ({ averageLearningRate: learningRate, maxGradNorm, ...run }: Config): Optimizer =>
  annealedAdam(
    { learningRate, maxGradNorm, anneal: true },
    iterationsWithin(run.steps, run.envs * run.rolloutLength) * run.updates,
  )

const agent = (
  { config, model }: Parts<Config, NfspModel>,
  learning: Learning,
): Agent<AgentState, Decision> & Solvable => {
  const { init, learn } = storedAs({ params: 'params.average', 'response.params': 'params.response' }, learning)
  const average = (params: TensorTree, obs: TensorTree): ActionDistribution =>
    model.apply((params as Params).average, obs)
  return {
    rollout: config,
    memory: { start: (n) => tf.fill([n], -1, 'float32') },
    init: (key) => init(key, model.init(random.split(key)[1])),
    explore: (key, params: Params, obs, before) => {
      const [lotKey, responseKey, averageKey] = random.split(key, 3)
      const memory = tf.where(before.less(0), random.uniform(lotKey, before.shape), before)
      const responds = memory.less(config.anticipation)
      const best = model.response.explore(responseKey, params.response, obs, undefined).action as Tensor
      return { action: tf.where(responds, best, average(params, obs).sample(averageKey) as Tensor), responds, memory }
    },
    exploit: (key, params, obs) => ({ action: average(params, obs).sample(key) }),
    learn,
    plan: exactPlanner(average),
  }
}

/**
 * Neural fictitious self-play (Heinrich and Silver, 2016). DQN learns a best response to the agent's own play, and a
 * second network learns the average of all those responses. The average is the policy.
 */
export const nfsp = pipelineAlgorithm({
  id: 'nfsp',
  about: 'Neural fictitious self-play',
  needs: needsGame,
  steps: 1_000_000,
  settings,
  networks: ['encoder', 'q', 'actor'],
  model: nfspModel,
  agent,
  learn: ({ spec, config, model }) => [
    storeBestResponses({ spec, config, model }),
    learnBestResponse(model),
    replayReservoir({ spec, config }, steps.gradientStep(averageAdam(config), averagePolicyLoss(model))),
    steps.updateObservationMoments(model),
  ],
  training: (own, env) => {
    const game = gameOf(env)!
    return trainingFor(own, (params) => sparring(game, { act: own.explore.bind(own), memory: own.memory }, params))
  },
  assess: assessSolvable,
  samplesBy: 'exploit',
  presets: nfspPresets,
})
