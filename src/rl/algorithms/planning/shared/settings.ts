import type { ConfigOf } from '../../../core/algorithm'
import { common, unitFree } from '../../../core/common-settings'
import { inRewardUnits, retuned, setting, withDefaults } from '../../../core/setting'

/** The settings of every agent that learns from its own searches. */
export const planningSettings = {
  envs: setting.count(32, 'Parallel environments, and so the roots of one batched search.'),
  rolloutLength: common.rolloutLength(8),
  simulations: setting.integer(1, 10_000)(16, 'MCTS simulations for each action.'),
  temperature: setting.nonNegative(1, 'Exploration temperature: actions are drawn by visits ^ (1 / temperature).'),
  finalTemperature: setting.nonNegative(0.25, 'The temperature anneals linearly to this.'),
  model: setting.oneOf(
    ['mlp', 'conv'],
    'Residual blocks of dense layers, or of 3x3 convolutions over a board or image.',
  ),
  width: setting.integer(2, 4096)(64, 'The size of a latent state, or its channels if the model is conv.'),
  blocks: setting.integer(0, 40)(1, 'Residual blocks in each tower.'),
  hidden: setting.widths([32], 'Hidden layers of each head.'),
  atoms: setting.integer(2, 4096)(21, 'Atoms of the categorical support of values and rewards.'),
  maxValue: inRewardUnits(
    setting.positive(1000, 'Bound of the value support: the largest absolute discounted return.'),
  ),
  capacity: setting.integer(1, 2 ** 28)(50_000, 'Replay buffer size in steps.'),
  alpha: setting.fraction(0, 'Prioritised replay exponent, on the value error. 0 is uniform.'),
  beta: setting.fraction(0.4, 'Importance-sampling exponent of prioritised replay.'),
  reanalyse: setting.nonNegative(0, 'Reanalyse ratio: stored steps searched again for each new step.'),
  updates: setting.count(8, 'Gradient steps in an iteration.'),
  batchSize: setting.count(128, 'Batch size of each update.'),
  learningRate: common.learningRate(3e-3),
  anneal: common.anneal,
  weightDecay: setting.nonNegative(0.01, 'Decoupled weight decay of AdamW.'),
  maxGradNorm: setting.positive(5, 'Gradient clipping: the largest global norm.'),
  gamma: common.gamma,
  nStep: setting.integer(1, 1000)(10, 'Length of the n-step returns in value targets (TD steps).'),
  searchValueWeight: setting.fraction(0, "The share of the search's own value in a value target."),
  valueWeight: setting.nonNegative(1, 'Value loss coefficient.'),
}

export type PlanningConfig = ConfigOf<typeof planningSettings>

const scopes = setting.oneOf(['siblings', 'tree', 'none'], 'Scope of the min-max normalisation of Q-values.')

const firstSettings = {
  ...withDefaults(planningSettings, { reanalyse: 0.5 }),
  unrollSteps: setting.integer(1, 100)(5, 'Unroll length (K) of the model in training.'),
  playSimulations: setting.optional(setting.integer(1, 10_000), 'Replaces `simulations` in evaluation.'),
  epsilon: setting.fraction(0.05, 'Epsilon-greedy exploration on top of the search.'),
  maxDepth: setting.integer(1, 10_000)(8, 'Maximum depth of a search.'),
  // Without it, the search weighs values in their own units against its priors.
  normalize: inRewardUnits(scopes, (scope) => scope === 'none'),
  symmetries: setting.flag(true, 'Data augmentation by board symmetries, if the game has any.'),
  maxReward: inRewardUnits(setting.positive(100, 'Bound of the reward support: the largest absolute reward.')),
}

/**
 * Those, and what it takes to search a model that is learned too. A policy that settles early leaves the model with no
 * data on other actions, so random actions are common, and surprising steps are replayed more.
 */
export const learnedModelSettings = unitFree(
  retuned(firstSettings, { updates: 32, batchSize: 64, unrollSteps: 3, epsilon: 0.15, alpha: 0.6 }),
)

export type LearnedModelConfig = ConfigOf<typeof learnedModelSettings>
