import type { Env, SpaceTree } from '../../envs'
import { hasMembers, requirement, requireRecords } from '../../tree/arguments'
import type { Given } from '../../ttensor/operands'
import { algorithms } from '../algorithms/catalogue'
import { configure, requireAlgorithms, type Algorithm } from '../core/algorithm'
import { awaitableTask, orThrow, type AwaitableTask } from '../core/awaitable'
import type { RunConfig } from '../core/config'
import { inThisThread, type Executor } from '../core/executor'
import { isDataset, type Dataset } from '../datasets/dataset'
import { statisticsOf } from '../run/as-trained'
import { runLoop, type Finished, type LoopOptions } from '../run/loop'
import { rawDataFor, trainingOn } from '../run/offline'
import { trainingFor, type Training, type TrainingState } from '../run/online'
import { policies, type Policy } from '../run/policy'
import { andFinally, type RunHooks, type RunPlan, type RunStage, type Snapshot } from '../run/stage'
import { reportWatcher, warnOfUnknownOptions, warnOfWarmup, warnOnce } from '../run/warnings'
import { inheriting } from './fine-tuning/settings'
import { checkStart, startingFrom, type StartOptions } from './fine-tuning/start'
import { carryingStatistics } from './fine-tuning/statistics'
import { refuseBroken, specFor, verifiedSpec, type Sources } from './fitness'

/** A run that has ended. The policy's parameters are part of `state`, so `tf.dispose(run.state)` frees all of it. */
export interface Run<
  O extends SpaceTree = SpaceTree,
  A extends SpaceTree = SpaceTree,
  Config = RunConfig,
> extends Finished {
  readonly policy: Policy<O, A, Config>
}

export interface TrainOptions extends StartOptions {
  /** For an algorithm that learns from one, when `train` is given an environment too. It stays the caller's. */
  readonly dataset?: Dataset
  /** Evaluation, stop conditions, callbacks, a run folder. */
  readonly stages?: readonly RunStage[]
  /** Short for a last stage with this one hook. */
  readonly onProgress?: RunHooks['onProgress']
  /** Ends the run after the current iteration, as `interrupted`. */
  readonly signal?: AbortSignal
  /** Does the jobs of an algorithm that has any, such as the rollouts of actors. By default this thread does. */
  readonly executor?: Executor
  /** Told what cannot be as it was meant, such as a budget that ends before the first update. `console.warn` by default. */
  readonly onWarning?: (message: string) => void
}

export const TRAIN_OPTIONS: Readonly<Record<keyof TrainOptions, true>> = {
  dataset: true,
  stages: true,
  onProgress: true,
  signal: true,
  executor: true,
  onWarning: true,
  from: true,
  reinitialize: true,
}

export const sourcesOf = (source: object): Sources => (isDataset(source) ? { dataset: source } : { env: source as Env })

/** `train` with a resolved config, from the start or from a checkpoint. A stored run brings its `spec`. */
export const trainFrom = async (
  algorithm: Algorithm,
  { env, config, spec: stored }: Pick<RunPlan, 'env' | 'config'> & Partial<Pick<RunPlan, 'spec'>>,
  { stages = [], onProgress, signal, executor, dataset, onWarning, ...origin }: TrainOptions,
  { from, recorded }: Pick<LoopOptions, 'from' | 'recorded'> = {},
): Promise<Run> => {
  const policy = from ? undefined : checkStart(origin)
  const declared = specFor(algorithm, { env, dataset })
  const spec = stored ?? (await verifiedSpec(declared, env))
  const plan: RunPlan = {
    algorithm: algorithm.id,
    config,
    spec,
    env,
    dataset,
    onWarning,
    ...(policy && { from: policy.algorithm }),
  }
  const hooks: RunHooks[] = []
  const here = inThisThread({ algorithms: [algorithm, ...algorithms], environments: env ? [env] : [] })
  const cleanups: (() => unknown)[] = [here.close]
  return andFinally(async () => {
    const raw = algorithm.dataset && (await rawDataFor(algorithm, plan))
    const fresh = algorithm.agent(spec, config, { env })
    const tuning = policy && (await startingFrom(fresh, plan, { ...origin, from: policy }, onWarning ?? console.warn))
    cleanups.push(() => tuning?.close())
    const agent = tuning?.agent ?? fresh
    const policyWith = policies(algorithm, agent, plan)
    for (const stage of [...stages, () => ({ onProgress })]) {
      const opened: RunHooks = await stage(plan)
      hooks.push(opened)
      cleanups.unshift(() => opened.close?.())
    }
    const snapshotOf = async (state: TrainingState): Promise<Snapshot> => ({
      state,
      policy: policyWith(state.agent.params, await statisticsOf(state)),
    })
    const isIdle = warnOfWarmup(agent, config, warnOnce(onWarning))
    const plain = raw
      ? trainingOn(algorithm, agent, raw, env)
      : (algorithm.training?.(agent, stored ? { ...env!, spec } : env!, config, executor ?? here) ??
        trainingFor(agent, env!))
    const training = policy ? carryingStatistics(plain, agent, env, policy, warnOnce(onWarning)) : plain
    const start: Training['start'] = (...args) => refuseBroken(env).then(() => training.start(...args))
    const finished = await runLoop({ ...training, start }, config, {
      hooks,
      snapshotOf,
      watch: reportWatcher(config, onWarning, isIdle || from !== undefined),
      signal,
      from,
      recorded,
      onWarning,
    })
    return { ...finished, ...(await snapshotOf(finished.state)) }
  }, cleanups)
}

/**
 * Trains an agent in an environment, or on a dataset.
 * `settings` override any that are inherited `from` a policy, then the preset for this environment, then the defaults.
 * The same settings give the same parameters, bit for bit.
 */
export const train = <Config extends RunConfig, O extends SpaceTree, A extends SpaceTree>(
  algorithm: Algorithm<Config>,
  source: Env<O, A> | Dataset<O, A>,
  settings: Partial<Given<Config>> = {},
  options: TrainOptions = {},
): AwaitableTask<Run<O, A, Config>> =>
  awaitableTask(async () => {
    requireAlgorithms('train', { algorithm })
    requirement('an environment or a dataset', hasMembers('spec'))('train', { source })
    requireRecords('train', { settings, options })
    warnOfUnknownOptions('train', options, TRAIN_OPTIONS, algorithm.settings)
    const config = orThrow(configure(algorithm, source.spec.id, inheriting(algorithm, checkStart(options), settings)))
    const { env, dataset = options.dataset } = sourcesOf(source)
    const run = await trainFrom(algorithm, { env, config }, { ...options, dataset })
    return run as unknown as Run<O, A, Config>
  })
