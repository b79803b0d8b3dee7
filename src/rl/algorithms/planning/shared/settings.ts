import type { ConfigOf } from '../../../core/algorithm'
import { common } from '../../../core/common-settings'
import { setting, withDefaults } from '../../../core/setting'

/** The settings of every agent that learns from its own searches. */
export const planningSettings = {
  envs: setting.count(32, 'Environments that run side by side, and so the roots of one search.'),
  rolloutLength: common.rolloutLength(8),
  simulations: setting.integer(1, 10_000)(16, 'Nodes that a search adds before each action.'),
  temperature: setting.nonNegative(1, "While learning, actions are drawn by the search's weights ^ (1 / temperature)."),
  finalTemperature: setting.nonNegative(0.25, 'The temperature moves to this in a straight line over the run.'),
  model: setting.oneOf(
    ['mlp', 'conv'],
    'Residual blocks of dense layers, or of 3x3 convolutions over a board or image.',
  ),
  width: setting.integer(2, 4096)(64, 'The size of a latent state, or its channels if the model is conv.'),
  blocks: setting.integer(0, 40)(1, 'Residual blocks in each tower.'),
  hidden: setting.widths([32], 'Hidden layers of each head.'),
  atoms: setting.integer(2, 4096)(21, 'Values and rewards are predicted as probabilities over this many points.'),
  maxValue: setting.positive(1000, 'The largest discounted return, of either sign, that can be predicted.'),
  capacity: setting.integer(1, 2 ** 28)(50_000, 'The most steps that the buffer holds.'),
  alpha: setting.fraction(0, 'A step is drawn in proportion to the error of its value to this power; 0 is uniform.'),
  beta: setting.fraction(0.4, 'How far the loss undoes the bias of those priorities.'),
  reanalyse: setting.nonNegative(0, 'Stored steps that are searched again with the newest model, for each new step.'),
  updates: setting.count(8, 'Gradient steps in an iteration.'),
  batchSize: setting.count(128, 'Positions drawn for each gradient step.'),
  learningRate: common.learningRate(3e-3),
  anneal: common.anneal,
  weightDecay: setting.nonNegative(0.01, 'Each update shrinks the parameters by this times the learning rate.'),
  maxGradNorm: setting.positive(5, 'A longer gradient is scaled down to this norm.'),
  gamma: common.gamma,
  nStep: setting.integer(1, 1000)(10, 'Rewards that a value target sums before the model takes over.'),
  searchValueWeight: setting.fraction(0, "The share of the search's own value in a value target."),
  valueWeight: setting.nonNegative(1, "The weight of the value's loss; that of the policy is 1."),
}

export type PlanningConfig = ConfigOf<typeof planningSettings>

/** Those, and what it takes to search a model that is learned too. */
export const learnedModelSettings = {
  ...withDefaults(planningSettings, { reanalyse: 0.5 }),
  unrollSteps: setting.integer(1, 100)(5, 'Steps for which the model is unrolled as it learns.'),
  playSimulations: setting.optional(setting.integer(1, 10_000), 'Replaces `simulations` when it plays its best.'),
  epsilon: setting.fraction(0.05, 'The share of random actions while learning: only what is tried is modelled.'),
  maxDepth: setting.integer(1, 10_000)(8, 'The most steps that a search looks ahead.'),
  normalize: setting.oneOf(['siblings', 'tree', 'none'], 'Over what range a search scales values to [0, 1].'),
  symmetries: setting.flag(true, 'Learns from boards that are turned and mirrored at random, if the game allows.'),
  maxReward: setting.positive(100, 'The largest reward, of either sign, that can be predicted.'),
}

export type LearnedModelConfig = ConfigOf<typeof learnedModelSettings>
