import * as rl from 'tensorgrove/rl'

/** DQN with random network distillation. `rndWeight` does the same with networks of the default size. */
export default rl.variant(rl.dqn, {
  id: 'dqn-rnd',
  settings: { novelty: rl.setting.positive(0.1, 'Coefficient of the RND bonus.') },
  learn: (pipeline, { spec, config }) =>
    pipeline.replace(
      'explorationBonus',
      rl.steps.rndBonus(spec, { weight: config.novelty, hidden: [32], features: 16 }),
    ),
})
