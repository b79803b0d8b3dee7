import type { Env, SpaceTree } from '../../envs'
import { configure, type Algorithm } from '../algorithm'
import type { RunConfig } from '../config/config'
import { awaitableTask, orThrow, type AwaitableTask } from './awaitable'
import { runLoop, type Finished, type Hooks } from './loop'
import { onlineTraining, type TrainingState } from './online'
import { policyOf, type Policy } from './policy'

/** A finished run. The policy's parameters are part of `state`, so `tf.dispose(run.state)` frees all of it. */
export interface Run<
  O extends SpaceTree = SpaceTree,
  A extends SpaceTree = SpaceTree,
  Config = RunConfig,
> extends Finished<TrainingState> {
  readonly policy: Policy<O, A, Config>
}

/**
 * Trains an agent. `settings` override the algorithm's preset for this environment, which overrides its defaults.
 * The same settings give the same parameters, bit for bit.
 */
export const train = <Config extends RunConfig, O extends SpaceTree, A extends SpaceTree>(
  algorithm: Algorithm<Config>,
  env: Env<O, A>,
  settings: Partial<NoInfer<Config>> = {},
  hooks: Hooks = {},
): AwaitableTask<Run<O, A, Config>> =>
  awaitableTask(async () => {
    const { spec } = env
    const config = orThrow(configure(algorithm, spec.id, settings))
    const finished = await runLoop(onlineTraining(algorithm.agent(spec, config), env as Env), config, hooks)
    return { ...finished, policy: policyOf(algorithm, { spec, config, params: finished.state.agent.params }) }
  })
