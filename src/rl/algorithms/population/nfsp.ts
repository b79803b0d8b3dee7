import * as tf from '@tensorflow/tfjs'
import type { Tensor } from '@tensorflow/tfjs'
import { sampleSpace, type Spec } from '../../../envs'
import { gameOf } from '../../../envs/games/views'
import { random, scan, squeeze, type Key, type TensorTree } from '../../../ttensor'
import type { Agent, AgentState } from '../../core/agent'
import { algorithm, type ConfigOf } from '../../core/algorithm'
import { iterationsWithin } from '../../core/config'
import { setting, withDefaults } from '../../core/setting'
import { flattenTime } from '../../core/time'
import { annealedAdam, gradientStep, learner, type Learner, type Loss } from '../../learning/learn'
import { policyNetwork, type PolicyParams } from '../../networks/actor-critic'
import { observedBytes } from '../../replay/buffer'
import { trainingFor } from '../../run/online'
import { dqn } from '../value/dqn'
import { nfspPresets } from './presets'
import { needsGame } from './scheme'
import { assessSolvable, type Solvable } from './shared/assess'
import { exactPlanner } from './shared/planners'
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
    tau: 0.3,
    capacity: 30_000,
    explorationShare: 0.02,
  }),
  anticipation: setting.fraction(
    0.25,
    'The share of games in which a player follows its best response, not its average.',
  ),
  reservoir: setting.integer(1, 2 ** 26)(200_000, 'The best responses that are kept, an even sample of all so far.'),
  averageLearningRate: setting.positive(1e-2, "Adam's step size for the average policy. It falls to 0 over the run."),
}

type Params = { readonly response: TensorTree; readonly average: PolicyParams }
type Example = { readonly obs: TensorTree; readonly action: TensorTree }
type State = {
  readonly params: Params
  /** The rest of DQN's state. */
  readonly response: object
  readonly optimizer: Learner<PolicyParams>['optimizer']
  readonly examples: Reservoir<Example>
}
/** The memory, `[B]`, is a number from 0 to 1 that is drawn at the first move of each game, and is -1 until then. */
type Decision = { readonly action: Tensor; readonly responds: Tensor; readonly memory: Tensor }

const agent = (spec: Spec, config: ConfigOf<typeof settings>): Agent<State, Decision> & Solvable => {
  const response = dqn.agent(spec, config)
  const average = policyNetwork(spec, config)
  const spaces = { obs: spec.observation, action: spec.action }
  const updates = iterationsWithin(config.steps, config.envs * config.rolloutLength) * config.updates
  const optimizer = annealedAdam({ ...config, learningRate: config.averageLearningRate, anneal: true }, updates)

  const imitation: Loss<PolicyParams, Example> = (params, { obs, action }) => [
    average.apply(params, obs).logProb(action).mean().neg(),
    {},
  ]
  const imitate = (examples: Reservoir<Example>) => (before: Learner<PolicyParams>, key: Key) =>
    gradientStep(imitation, optimizer)(key, before, drawFrom(key, examples, config.batchSize, spaces))

  return {
    rollout: config,
    memory: { start: (n) => tf.fill([n], -1, 'float32') },
    init: (key) => {
      const [responseKey, averageKey] = random.split(key)
      const [{ params, ...rest }, own] = [response.init(responseKey), learner(average.init(averageKey), optimizer)]
      const blank = squeeze(sampleSpace(key, spaces, 1), 0) as Example
      const examples = emptyReservoir(blank, config.reservoir, { obs: observedBytes(spec).obs })
      return { params: { response: params, average: own.params }, response: rest, optimizer: own.optimizer, examples }
    },
    explore: (key, params, obs, before) => {
      const [lotKey, responseKey, averageKey] = random.split(key, 3)
      const memory = tf.where(before.less(0), random.uniform(lotKey, before.shape), before)
      const responds = memory.less(config.anticipation)
      const best = response.explore(responseKey, params.response, obs, undefined).action as Tensor
      const usual = average.apply(params.average, obs).sample(averageKey) as Tensor
      return { action: tf.where(responds, best, usual), responds, memory }
    },
    exploit: (key, params, obs) => ({ action: average.apply(params.average, obs).sample(key) }),
    learn: (key, state, rollout) => {
      const [responseKey, offerKey, averageKey] = random.split(key, 3)
      const { obs, responds } = flattenTime(rollout)
      // The average is to learn the best response itself, and not its exploration.
      const { action } = response.exploit(key, state.params.response, obs, undefined)
      const examples = offer(offerKey, state.examples, { obs, action }, responds)
      const before: AgentState = { ...state.response, params: state.params.response }
      const [{ params, ...rest }, metrics] = response.learn(responseKey, before, rollout)
      const student = { params: state.params.average, optimizer: state.optimizer }
      const [own, { loss }] = scan(imitate(examples), student, random.keys(averageKey, config.updates))
      const seen = average.observe(own.params, obs)
      return [
        { params: { response: params, average: seen }, response: rest, optimizer: own.optimizer, examples },
        { ...metrics, averageLoss: loss.mean() },
      ]
    },
    plan: exactPlanner((params, obs) => average.apply((params as Params).average, obs)),
  }
}

/**
 * Neural fictitious self-play (Heinrich and Silver, 2016). DQN learns a best response to the agent's own play, and a
 * second network learns the average of all those responses. The average is the policy.
 */
export const nfsp = algorithm({
  id: 'nfsp',
  about: 'Neural fictitious self-play',
  needs: needsGame,
  steps: 1_000_000,
  settings,
  agent,
  training: (own, env) => {
    const game = gameOf(env)!
    return trainingFor(own, (params) => sparring(game, { act: own.explore.bind(own), memory: own.memory }, params))
  },
  assess: assessSolvable,
  samplesBy: 'exploit',
  presets: nfspPresets,
})
