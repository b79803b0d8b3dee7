/** What other libraries call a setting, and ours, if we have one. */
export interface Counterpart {
  /** Separated by spaces. Case and punctuation do not count. */
  readonly theirs: string
  readonly ours?: string
  /** The row holds only for algorithms that also have this setting. */
  readonly beside?: string
  /** How the meaning or the unit differs, or what to do instead. */
  readonly note?: string
}

const ITERATION = 'envs * rolloutLength'
const HALF_WIDTHS = "It is in half-widths of the action's range."

/**
 * The names of Stable-Baselines3 (SB3), its zoo and CleanRL, and common short forms. For an algorithm, the first row
 * holds whose settings it has.
 */
// prettier-ignore
export const COUNTERPARTS: readonly Counterpart[] = [
  // Every family
  { theirs: 'total_timesteps n_timesteps num_timesteps timesteps total_steps', ours: 'steps' },
  { theirs: 'n_envs num_envs', ours: 'envs' },
  { theirs: 'lr q_lr critic_lr', ours: 'learningRate' },
  { theirs: 'policy_lr actor_lr', ours: 'actorLearningRate' },
  { theirs: 'policy_lr actor_lr', ours: 'learningRate', note: 'All networks share it.' },
  { theirs: 'anneal_lr lr_schedule', ours: 'anneal', note: 'It is true for a linear decay to 0, or false.' },
  { theirs: 'discount discount_factor', ours: 'gamma' },
  { theirs: 'grad_clip clip_grad_norm', ours: 'maxGradNorm' },
  { theirs: 'net_arch hidden_size hidden_sizes', ours: 'hidden', note: 'It is one list of widths, such as 64,64.' },
  { theirs: 'policy_kwargs', ours: 'hidden', note: 'That is net_arch. Each other keyword is a setting of its own too.' },
  { theirs: 'activation_fn', ours: 'activation', note: 'It is a name, such as relu.' },
  { theirs: 'features_dim', ours: 'imageFeatures' },
  { theirs: 'share_features_extractor', ours: 'sharedEncoder' },
  { theirs: 'lstm_hidden_size', ours: 'coreSize', beside: 'core', note: 'Set core=lstm too.' },
  { theirs: 'lstm_hidden_size', ours: 'coreSize' },
  { theirs: 'norm_obs', ours: 'normalizeObservations' },
  { theirs: 'normalize', ours: 'normalizeObservations', note: 'For rewards there is normalizeRewards.' },
  { theirs: 'norm_reward', ours: 'popArt', note: "It standardises the critic's targets, not the rewards." },
  { theirs: 'norm_reward', ours: 'normalizeRewards' },

  // On-policy
  { theirs: 'n_steps', ours: 'nStep', note: 'That is the n of n-step returns. The steps between updates are rolloutLength.' },
  { theirs: 'n_steps num_steps', ours: 'rolloutLength', note: 'It counts the steps of each environment in an iteration.' },
  { theirs: 'batch_size', ours: 'minibatches', note: `It is a count, not a size: ${ITERATION} / SB3's batch_size. CleanRL's batch_size is ${ITERATION}.` },
  { theirs: 'minibatch_size', ours: 'minibatches', note: `It is a count, not a size: ${ITERATION} / minibatch_size.` },
  { theirs: 'minibatch_size', ours: 'batchSize' },
  { theirs: 'batch_size minibatch_size', beside: 'standardizeAdvantages', note: `Each update takes a whole rollout: ${ITERATION} steps.` },
  { theirs: 'num_minibatches n_minibatches', ours: 'minibatches' },
  { theirs: 'n_epochs update_epochs num_epochs', ours: 'epochs' },
  { theirs: 'gae_lambda q_lambda lam', ours: 'lambda' },
  { theirs: 'clip_range clip_coef clip_ratio', ours: 'clip' },
  { theirs: 'clip_range_vf', ours: 'valueClip' },
  { theirs: 'clip_vloss', ours: 'valueClip', note: 'It is a range, not a flag: the value of clip_coef for true, and null for false.' },
  { theirs: 'normalize_advantage norm_adv', ours: 'standardizeAdvantages' },
  { theirs: 'vf_coef', ours: 'valueWeight', beside: 'valueClip', note: "It weighs half the squared error, as in CleanRL: double SB3's value." },
  { theirs: 'vf_coef', ours: 'valueWeight' },
  { theirs: 'ent_coef ent_coeff entropy_coef', ours: 'entropyWeight', beside: 'standardizeAdvantages' },
  { theirs: 'log_std_init', ours: 'initialStd', note: `It is exp(log_std_init). ${HALF_WIDTHS}` },
  { theirs: 'target_kl', beside: 'clip', note: 'Epochs never stop early: lower epochs or clip instead.' },

  // Off-policy
  { theirs: 'buffer_size replay_size', ours: 'capacity' },
  { theirs: 'learning_starts', ours: 'warmup' },
  { theirs: 'train_freq train_frequency', ours: 'rolloutLength', beside: 'updates', note: `It counts steps of each environment, never episodes. After ${ITERATION} steps come as many gradient steps as updates says.` },
  { theirs: 'gradient_steps', ours: 'updates', note: `It counts those of an iteration, of ${ITERATION} steps. For SB3's -1, give that product.` },
  { theirs: 'target_update_interval', ours: 'targetEvery', beside: 'learnTemperature', note: "It counts gradient steps, as in SB3's SAC." },
  { theirs: 'target_update_interval target_network_frequency', ours: 'targetEvery', beside: 'envs', note: `It counts gradient steps, not environment steps: multiply by updates / (${ITERATION}). For a full copy, set tau=1.` },
  { theirs: 'target_update_interval target_network_frequency', ours: 'targetEvery', note: 'It counts gradient steps.' },
  { theirs: 'prioritized_replay_alpha', ours: 'alpha' },
  { theirs: 'prioritized_replay_beta', ours: 'beta' },
  { theirs: 'exploration_fraction', ours: 'explorationShare' },
  { theirs: 'exploration_final_eps end_e', ours: 'epsilon', beside: 'explorationShare' },
  { theirs: 'exploration_initial_eps start_e', beside: 'explorationShare', note: 'Exploration always starts at 1, and falls to epsilon.' },
  { theirs: 'n_atoms', ours: 'atoms' },
  { theirs: 'v_min', ours: 'minValue', note: 'It is in rewards times rewardScale.' },
  { theirs: 'v_max', ours: 'maxValue', beside: 'minValue', note: 'It is in rewards times rewardScale.' },
  { theirs: 'n_sampled_goal', ours: 'hindsight', note: 'It is a share of each batch: n_sampled_goal / (n_sampled_goal + 1).' },
  { theirs: 'replay_buffer_class replay_buffer_kwargs goal_selection_strategy', ours: 'hindsight', note: "At 0.8 it is SB3's HerReplayBuffer, with the future strategy." },
  { theirs: 'n_quantiles', ours: 'quantiles' },

  // Continuous control
  { theirs: 'ent_coef ent_coeff entropy_coef', ours: 'temperature', beside: 'learnTemperature', note: "It is the first value: learnTemperature=true tunes it, as SB3's auto does, and false fixes it. CleanRL calls it alpha, which here is the exponent of replay priorities." },
  { theirs: 'autotune', ours: 'learnTemperature' },
  { theirs: 'target_entropy', ours: 'targetEntropy', note: "It is for each dimension of the action, not their sum: SB3's auto is -1." },
  { theirs: 'target_entropy target_entropy_scale', ours: 'entropyShare', note: 'It is a share of the entropy of a uniform policy.' },
  { theirs: 'n_critics', ours: 'critics' },
  { theirs: 'policy_delay policy_frequency', ours: 'actorEvery' },
  { theirs: 'policy_frequency', beside: 'learnTemperature', note: 'The actor learns at every update.' },
  { theirs: 'target_policy_noise policy_noise', ours: 'smoothingStd', note: HALF_WIDTHS },
  { theirs: 'target_noise_clip noise_clip', ours: 'smoothingClip', note: HALF_WIDTHS },
  { theirs: 'exploration_noise', ours: 'noiseStd', note: HALF_WIDTHS },
  { theirs: 'action_noise noise_type', ours: 'noise', beside: 'noiseStd', note: 'It names the kind, and noiseStd gives the size.' },
  { theirs: 'noise', beside: 'noisy', note: 'Exploration is by epsilon, or with noisy=true by noisy layers.' },
  { theirs: 'noisy', beside: 'noise', note: 'This algorithm has no noisy layers.' },
  { theirs: 'use_sde sde_sample_freq use_sde_at_warmup', beside: 'envs', note: 'There is no state-dependent exploration.' },

  // Not settings here
  { theirs: 'env env_id', beside: 'learningRate', note: 'The environment is given apart: --env, or the second argument of train.' },
  { theirs: 'device cuda', beside: 'learningRate', note: 'The device is chosen apart: --device, or useDevice.' },
  { theirs: 'policy', beside: 'learningRate', note: 'The networks follow from the spaces, and from hidden.' },
  { theirs: 'features_extractor_class features_extractor_kwargs', beside: 'learningRate', note: 'An encoder of your own is among the networks of a variant.' },
  { theirs: 'use_rms_prop rms_prop_eps optimizer_class optimizer_kwargs', beside: 'learningRate', note: 'The optimiser is Adam, unless a variant replaces the gradient step.' },
  { theirs: 'capture_video', beside: 'learningRate', note: 'See eval --gif, or recordEpisode.' },
  { theirs: 'eval_freq n_eval_episodes', beside: 'learningRate', note: 'See --eval-every and --eval-episodes, or periodicEvaluation.' },
  { theirs: 'tensorboard_log exp_name save_model', beside: 'learningRate', note: 'The run folder holds the policy and the TensorBoard log: --out, or runFolder.' },
]
