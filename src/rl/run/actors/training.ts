// A learner whose rollouts come from actors. They play the next while it learns from the last, so it never learns from
// parameters more than one iteration old, and no actor is ever more than one rollout ahead.
import * as tf from '@tensorflow/tfjs'
import type { Env } from '../../../envs'
import { freeing } from '../../../envs/host/read'
import { spacesToJson } from '../../../envs/spaces-json'
import { clone, concat, jit, type TensorTree } from '../../../ttensor'
import { tidy } from '../../../ttensor/leafwise'
import type { Agent, Decision } from '../../core/agent'
import type { AlgorithmHooks } from '../../core/algorithm'
import { iterationsWithin, type RunConfig } from '../../core/config'
import type { Executor } from '../../core/executor'
import { dispose } from '../../core/host'
import { InputError } from '../../core/input-error'
import { treeFromBytes, treeToBytes } from '../../core/job-data'
import { fromSeed } from '../../core/outline'
import { setting } from '../../core/setting'
import type { Rollout, World } from '../../learning/collect'
import { beginning, learnFrom, stepsOfRollout, trainingFor, type Training, type TrainingState } from '../online'
import { rollouts, type Delivery } from './rollouts'

export const actorSettings = {
  actors: setting.integer(0, 1024)(
    0,
    'Jobs that share the environments, and play while the learner learns. 0 for none.',
  ),
}

type Config = RunConfig & { readonly actors: number }
type Learner = Omit<TrainingState, 'world'>

/** What the actors are working from. A checkpoint holds this, and a resumed run orders the same rollouts again. */
type Orders = { readonly params: TensorTree; readonly worlds: Readonly<Record<number, TensorTree>> }

const asWorld = (orders: Orders): World => ({ state: orders, obs: {} })

const rolloutsIn = (deliveries: readonly Delivery[]): Rollout<Decision>[] =>
  deliveries.map(({ rollout }) => treeFromBytes(rollout) as Rollout<Decision>)

const worldsIn = (deliveries: readonly Delivery[]): Orders['worlds'] =>
  Object.fromEntries(deliveries.flatMap(({ world }, actor) => (world ? [[actor, treeFromBytes(world)]] : [])))

const withActors = (algorithm: string, agent: Agent, env: Env, config: Config, executor: Executor): Training => {
  const { actors } = config
  if (actors > agent.rollout.envs) {
    throw new InputError(`${actors} actors cannot share ${agent.rollout.envs} environments. Raise the setting envs.`)
  }
  const stepsPerIteration = stepsOfRollout(agent)
  const iterations = iterationsWithin(config.steps, stepsPerIteration)
  const learn = jit((before: Learner, shares: Rollout<Decision>[]) => learnFrom(agent, before, concat(shares, 1)), {
    name: 'learning',
    donate: [0],
  })

  let iteration: number
  let coming: Promise<Delivery[]>
  let first: Delivery[]
  const order = (params: Uint8Array, worlds: readonly (Uint8Array | undefined)[]): void => {
    const version = Math.max(iteration - 1, 0)
    const shared = {
      algorithm,
      env: env.spec.id,
      spaces: spacesToJson(env.spec),
      config,
      actors,
      iteration,
      version,
      params,
    }
    coming = Promise.all(worlds.map((world, actor) => executor.run(rollouts, { ...shared, actor, world })))
    // The run may end before it asks for them.
    coming.catch(() => undefined)
  }

  /** It waits for the first rollouts, so that the start of the workers does not count as training. */
  const restore: Training['restore'] = async (state) => {
    const { params, worlds } = state.world!.state as Orders
    iteration = (await state.iteration.data())[0]
    const stored = Array.from({ length: actors }, (_, actor) => worlds[actor] && treeToBytes(worlds[actor]))
    order(await treeToBytes(params), await Promise.all(stored))
    first = await coming
    return state
  }

  return {
    stepsPerIteration,
    start: (seed) => {
      const state = fromSeed(seed, (key) => {
        const [learner] = beginning(agent, key)
        return { ...learner, world: asWorld({ params: learner.agent.params, worlds: {} }) }
      })
      return restore(state).catch(freeing(state))
    },
    restore,
    compile: ({ world: _, ...learner }) => tidy(() => learn.compile(learner, rolloutsIn(first))),
    iterate: async ({ world: before, ...learner }) => {
      const deliveries = await coming
      const lag = iteration - Math.min(...deliveries.map(({ version }) => version))
      if (++iteration < iterations) {
        order(
          await treeToBytes(learner.agent.params),
          deliveries.map(({ world }) => world),
        )
        // The orders must be on their way before learning blocks this thread.
        await new Promise((resolve) => setTimeout(resolve))
      }
      const result = tidy((): Awaited<ReturnType<Training['iterate']>> => {
        const world = asWorld({ params: clone(learner.agent.params), worlds: worldsIn(deliveries) })
        const [after, report] = learn(learner, rolloutsIn(deliveries))
        return [
          { ...after, world },
          { ...report, metrics: { ...report.metrics, policyLag: tf.scalar(lag) } },
        ]
      })
      dispose(before)
      return result
    },
    close: async () => learn.dispose(),
  }
}

/** Gives the setting `actors` its effect, in the algorithm of this id. Its agent must learn soundly from stale steps. */
export const actorHooks = (algorithm: string): AlgorithmHooks<Config> => ({
  jobs: [rollouts],
  training: (agent, env, config, executor) =>
    config.actors === 0 ? trainingFor(agent, env) : withActors(algorithm, agent, env, config, executor),
})
